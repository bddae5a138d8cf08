import { ByteWriter } from "./byte-writer.js";
import { Converted, type ParquetLeaf, type ParquetType } from "./schema.js";
import type { Struct } from "./thrift.js";

const Repetition = { required: 0, optional: 1, repeated: 2 } as const;

/** Repetition or definition levels, as runs. A level is one byte, which allows a depth of over a hundred. */
class Levels {
  readonly #runs = new ByteWriter();
  #level = 0;
  #count = 0;

  add(level: number): void {
    if (level !== this.#level) {
      this.#endRun();
      this.#level = level;
    }
    this.#count++;
  }

  take(): Buffer[] {
    this.#endRun();
    const size = Buffer.alloc(4);
    size.writeInt32LE(this.#runs.length);
    return [size, this.#runs.take()];
  }

  #endRun(): void {
    if (this.#count === 0) return;
    this.#runs.varint(this.#count * 2);
    this.#runs.byte(this.#level);
    this.#count = 0;
  }
}

/** Gathers one page of one leaf column. */
export class LeafPage {
  readonly #repetitions: Levels | undefined;
  readonly #definitions = new Levels();
  readonly #values = new ByteWriter();
  #slots = 0;
  #present = 0;

  constructor(
    readonly type: ParquetLeaf,
    readonly path: readonly string[],
    repeated: boolean,
  ) {
    this.#repetitions = repeated ? new Levels() : undefined;
  }

  addLevels(repetition: number, definition: number): void {
    this.#repetitions?.add(repetition);
    this.#definitions.add(definition);
    this.#slots++;
  }

  addValue(value: unknown): void {
    this.type.write(this.#values, value, this.#present++);
  }

  /** For values that are already in the PLAIN encoding, and are not Booleans. */
  addEncoded(source: DataView, start: number, end: number): void {
    this.#values.copy(source, start, end);
  }

  take(): { slots: number; parts: Buffer[] } {
    const slots = this.#slots;
    this.#slots = 0;
    this.#present = 0;
    return { slots, parts: [...(this.#repetitions?.take() ?? []), ...this.#definitions.take(), this.#values.take()] };
  }
}

/** Splits the values of one type into its leaf columns. */
export interface Shredder {
  readonly pages: readonly LeafPage[];
  /** Its part of the footer's schema, depth first. */
  readonly elements: readonly Struct[];
  put(value: unknown, repetition: number): void;
}

/** `defined` and `repeated` are the levels that the value's ancestors have reached. */
export function shredderOf(type: ParquetType, path: string[], defined = 0, repeated = 0, required = false): Shredder {
  const present = required ? defined : defined + 1;
  const head = { 3: required ? Repetition.required : Repetition.optional, 4: path.at(-1) };
  if (type.kind === "leaf") {
    const page = new LeafPage(type, path, repeated > 0);
    return {
      pages: [page],
      elements: [{ ...head, 1: type.physical, 2: type.length, 6: type.converted, 7: type.scale, 8: type.precision }],
      put(value, repetition) {
        page.addLevels(repetition, value === null ? defined : present);
        if (value !== null) page.addValue(value);
      },
    };
  }
  if (type.kind === "struct") {
    const fields = type.fields.map((field, index) => ({
      name: field.name,
      ...shredderOf(field.type, [...path, `f${index}`], present, repeated),
    }));
    return group(fields, [{ ...head, 5: fields.length }], defined, (row, repetition) => {
      for (const field of fields) field.put((row as Record<string, unknown>)[field.name], repetition);
    });
  }
  const isMap = type.kind === "map";
  const entry = isMap ? "key_value" : "list";
  const child = (name: string, of: ParquetType): Shredder =>
    shredderOf(of, [...path, entry, name], present + 1, repeated + 1, name === "key");
  const keys = isMap ? child("key", type.key) : undefined;
  const items = isMap ? child("value", type.value) : child("element", type.element);
  const children = keys ? [keys, items] : [items];
  const heads = [
    { ...head, 5: 1, 6: isMap ? Converted.map : Converted.list },
    { 3: Repetition.repeated, 4: entry, 5: children.length },
  ];
  const shredder = group(children, heads, defined, (collection, repetition) => {
    let level = repetition;
    for (const item of collection as Iterable<unknown>) {
      keys?.put((item as unknown[])[0], level);
      items.put(keys ? (item as unknown[])[1] : item, level);
      level = repeated + 1;
    }
    // The level is unchanged only if the collection is empty.
    if (level === repetition) for (const page of shredder.pages) page.addLevels(repetition, present);
  });
  return shredder;
}

function group(children: Shredder[], heads: Struct[], defined: number, putPresent: Shredder["put"]): Shredder {
  const pages = children.flatMap((child) => child.pages);
  return {
    pages,
    elements: [...heads, ...children.flatMap((child) => child.elements)],
    put(value, repetition) {
      if (value !== null) putPresent(value, repetition);
      else for (const page of pages) page.addLevels(repetition, defined);
    },
  };
}
