import { PacketCode } from "../codec/frame.js";
import type { Writer } from "../codec/writer.js";
import {
  type CellForm,
  type CellRequest,
  checkResultCount,
  checkResults,
  countCells,
  HBASE_ENTITY,
  Operation,
  putByte,
  putKey,
  putQualifier,
  putRaw,
  putStructHead,
  putValue,
  strSize,
  structSize,
  versionEncoder,
} from "./fields.js";

// An object starts with its type, collation level, collation and scale.
const BYTES = Uint8Array.of(22, 0, 45, 10);
const INT64 = Uint8Array.of(5, 5, 63, 10);
/** One property, named V, which holds bytes. */
const VALUE_PROPERTY = Uint8Array.of(1, 1, "V".charCodeAt(0), 0, ...BYTES);

function writeOperations(writer: Writer, { kind, rows }: CellRequest): void {
  const isPut = kind === "put";
  // The server negates a version to store it. Here a negative one makes a delete take the older versions too.
  const versionOf = versionEncoder(isPut ? 1n : -1n);
  for (const { key, edits } of rows) {
    for (const edit of edits) {
      const version = versionOf(edit.timestamp);
      const keySize = 3 * BYTES.length + strSize(key.length) + strSize(edit.column.qualifier.length) + version.length;
      const entitySize = 1 + keySize + (isPut ? VALUE_PROPERTY.length + strSize(edit.size) : 1);
      const size = 1 + structSize(entitySize);
      const target = writer.reserve(structSize(size));
      let at = putStructHead(target, writer.position, size);
      at = putStructHead(target, putByte(target, at, isPut ? Operation.upsert : Operation.delete), entitySize);
      at = putKey(target, putRaw(target, putByte(target, at, 3), BYTES), key);
      at = putQualifier(target, putRaw(target, at, BYTES), edit);
      at = putRaw(target, putRaw(target, at, INT64), version);
      writer.position = isPut ? putValue(target, putRaw(target, at, VALUE_PROPERTY), edit) : putByte(target, at, 0);
    }
  }
}

/** The oldest form. */
export const batchForm: CellForm = {
  code: PacketCode.batch,
  write(writer, credential, request) {
    const body = writer.open();
    writer.str(credential).str(`${request.table}$${request.family}`).vi64(request.tableId).i8(HBASE_ENTITY);
    const batch = writer.open();
    writer.vi32(countCells(request.rows));
    writeOperations(writer, request);
    // Not read-only; one kind of operation; the same columns.
    writer.i8(0).i8(1).i8(1).close(batch);
    // Strong consistency; no options; return no entity, but the row count. After the tablet: not atomic.
    writer.i8(0).i8(0).i8(0).i8(1).i64(request.tabletId).i8(0).close(body);
  },
  check: (reply, cells) => checkResultCount(checkResults(reply.struct()), cells),
};
