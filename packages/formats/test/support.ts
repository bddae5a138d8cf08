import { createFormat } from "@rowtide/formats";

export function notebook() {
  const notes = [];
  const note = (message) => notes.push(message);
  return { notes, logger: { debug() {}, info: note, warn: note, error: note } };
}

/** Everything that reading gives, with a fatal error as `error`. */
export async function readChunks(format, schema, chunks, context = {}) {
  const { notes, logger } = notebook();
  const result = { changes: [], rows: [], bad: [], notes, error: undefined };
  try {
    for await (const batch of createFormat(format).read(schema, chunks, { name: "in", logger, ...context })) {
      result.changes.push(...batch.changes);
      result.rows.push(...batch.changes.map(({ row }) => row));
      result.bad.push(...batch.bad.map(({ error }) => error.message));
    }
  } catch (error) {
    result.error = error;
  }
  return result;
}

export const read = (format, schema, input, context) => readChunks(format, schema, [Buffer.from(input)], context);

/** The rows of an input that must have no flaw. */
export async function rowsOf(format, schema, input, context) {
  const { rows, bad, error } = await read(format, schema, input, context);
  if (error) throw error;
  if (bad.length > 0) throw new Error(bad.join("\n"));
  return rows;
}

export function* inPieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

export const plain = ({ op, row, before }) => (before ? { op, row, before } : { op, row });
