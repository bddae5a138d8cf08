import { showValue } from "@rowtide/core";
import { badRow } from "../expressions/expression.js";
import { isContainer, type Json, memberOf } from "./document.js";

export interface JsonPath {
  /** In lax mode, finding nothing is an empty result and not an error. */
  readonly lax: boolean;
  /** Undefined if there is nothing. A path with a wildcard gives an array of all that it finds. */
  find(document: Json): Json | undefined;
}

const STEP =
  /\.(?<name>[^.[\]*]+)|\[\s*(?:(?<index>-?\d+)|'(?<single>[^']*)'|"(?<double>[^"]*)")\s*\]|(?<all>\.\*|\[\*\])/y;

export function jsonPath(text: string): JsonPath {
  const [, mode, body = ""] = /^(?:(lax|strict)\s+)?(.*)$/is.exec(text.trim()) ?? [];
  // `$.['a b']` is the same as `$['a b']`, and `a.b` as `$.a.b`.
  const rest = (body.startsWith("$") ? body.slice(1) : `.${body}`).replaceAll(".[", "[");
  const steps: ((value: Json) => readonly (Json | undefined)[])[] = [];
  let several = false;
  for (STEP.lastIndex = 0; STEP.lastIndex < rest.length; ) {
    const { name, index, single, double, all } =
      STEP.exec(rest)?.groups ??
      badRow(`${showValue(text)} is not a usable JSON path; it can have .name, ['name'], [0] and [*]`);
    several ||= all !== undefined;
    if (all) steps.push((value) => (isContainer(value) ? Object.values(value) : []));
    else if (index) steps.push((value) => (Array.isArray(value) ? [value.at(Number(index))] : []));
    else steps.push((value) => [memberOf(value, (name ?? single ?? double) as string)]);
  }
  return {
    lax: mode?.toLowerCase() === "lax",
    find(document) {
      let found = [document];
      for (const step of steps) found = found.flatMap(step).filter((value) => value !== undefined);
      return several ? found : found[0];
    },
  };
}
