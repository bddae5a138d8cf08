import { type Decoded, message, pb, required } from "../protobuf/message.js";

/** Stands for `NameStringPair` too. Values are kept as bytes, so that what is read can be written back unchanged. */
export const Pair = message({ name: required(1, pb.byteString), value: required(2, pb.byteString) });

export type Attributes = Readonly<Record<string, string>>;

export const toPairs = (attributes: Attributes): Decoded<typeof Pair>[] =>
  Object.entries(attributes).map(([name, value]) => ({ name, value }));

export const fromPairs = (pairs: readonly Decoded<typeof Pair>[]): Attributes =>
  Object.fromEntries(pairs.map(({ name, value }) => [name, value]));
