import type { Connector, TableDefinition } from "@rowtide/core";
import { datagen } from "../connectors/datagen.js";
import { blackhole, type Output, print } from "../connectors/print.js";
import type { CheckHost } from "../host.js";
import { reject, rejectionAt, suggest } from "../problems.js";
import type { Setting, Span } from "../syntax/ast.js";
import { optionNamed, optionValues } from "./options.js";
import { schemaOf, type Table } from "./table.js";

export type RoleName = "source" | "sink" | "lookup";

/** A table in one of its connector's roles. */
export interface Bound<Role> {
  readonly connector: string;
  readonly role: Role;
  readonly definition: TableDefinition;
  /** The same for two uses of a table that can share one source or sink. */
  readonly identity: string;
  readonly at: Span;
  /** Places an error of the connector at the option that it names, or else at `place` or the table. */
  rejection(error: unknown, place?: Span): unknown;
}

const VERBS = { source: "read", sink: "written to", lookup: "used in a lookup join" };

export class Connectors {
  readonly #builtIn: readonly Connector[];

  constructor(
    private readonly host: CheckHost,
    output: Output,
  ) {
    this.#builtIn = [print(output), blackhole, datagen];
  }

  /** `choice` is the `connector` option of a table, or the `type` of a catalog. */
  async named(choice: Setting): Promise<Connector> {
    const name = choice.value.toLowerCase();
    const connector = this.#builtIn.find(({ names }) => names.includes(name)) ?? (await this.host.connector(name));
    if (connector) return connector;
    const known = [...this.host.connectorNames, ...this.#builtIn.flatMap(({ names }) => names)];
    return reject(
      choice.key.at,
      `unknown connector '${choice.value}'`,
      suggest(name, known, "connectors"),
      "INVALID_OPTION",
    );
  }

  /** `at` is where the table is used, and `hints` are the options given there. */
  async bind<Name extends RoleName>(
    table: Table,
    roleName: Name,
    at: Span,
    hints: readonly Setting[] = [],
  ): Promise<Bound<NonNullable<Connector[Name]>>> {
    const options = [...table.options, ...hints];
    const name = table.path[2];
    const choice =
      optionNamed(options, "connector") ??
      reject(table.at, `table ${name} has no connector`, "Add WITH ('connector' = '…').", "INVALID_OPTION");
    const role = (await this.named(choice))[roleName];
    if (!role)
      reject(at, `${name} is a '${choice.value}' table, which cannot be ${VERBS[roleName]}`, undefined, "UNSUPPORTED");
    const definition = { name, schema: schemaOf(table), options: optionValues(options, "connector") };
    const rejection = (error: unknown, place?: Span): unknown =>
      rejectionAt(
        error,
        ({ option, code }) =>
          optionNamed(options, option)?.key.at ??
          (option ? table.at : (place ?? (code === "UNSUPPORTED" ? at : table.at))),
      );
    const identity = JSON.stringify([table.path, choice.value, definition.options]);
    return { connector: choice.value, role, definition, identity, at, rejection };
  }

  /** A table that no statement uses is right if it suits any one role. */
  async checkUnused(table: Table): Promise<void> {
    const choice = optionNamed(table.options, "connector");
    if (!choice) return;
    const { source, sink } = await this.named(choice);
    const failures: unknown[] = [];
    for (const roleName of ["source", "sink"] as const) {
      if (!{ source, sink }[roleName]) continue;
      const bound = await this.bind(table, roleName, table.at);
      try {
        bound.role.check(bound.definition, { bounded: true, changelog: "insert-only" });
        return;
      } catch (error) {
        failures.push(bound.rejection(error));
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}

/** Runs a role's offline check. */
export function checked<Role, T>(bound: Bound<Role>, check: (role: Role, definition: TableDefinition) => T): T {
  try {
    return check(bound.role, bound.definition);
  } catch (error) {
    throw bound.rejection(error);
  }
}
