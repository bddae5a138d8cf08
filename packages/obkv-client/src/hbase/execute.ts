import { PacketCode } from "../codec/frame.js";
import type { Writer } from "../codec/writer.js";
import {
  type CellForm,
  type CellRequest,
  checkResult,
  Operation,
  putByte,
  putKey,
  putQualifier,
  putRaw,
  putStructHead,
  putValue,
  ShortType,
  strSize,
  structSize,
  versionEncoder,
} from "./fields.js";

function writeCells(writer: Writer, { rows }: CellRequest): void {
  const versionOf = versionEncoder(-1n);
  for (const { edits } of rows) {
    for (const edit of edits) {
      const version = versionOf(edit.timestamp);
      const size = 4 + strSize(edit.column.qualifier.length) + version.length + strSize(edit.size);
      const target = writer.reserve(structSize(size));
      let at = putByte(target, putStructHead(target, writer.position, size), 3);
      at = putQualifier(target, putByte(target, at, ShortType.bytes), edit);
      at = putRaw(target, putByte(target, at, ShortType.int64), version);
      writer.position = putValue(target, putByte(target, at, ShortType.bytes), edit);
    }
  }
}

/** The newest form, for puts only. It sends each row key once, and has one result. */
export const executeForm: CellForm = {
  code: PacketCode.hbaseExecute,
  write(writer, credential, request) {
    const { table, family, rows } = request;
    const body = writer.open();
    writer.str(credential).str(table).vi32(Number(request.serverRetries)).i8(Operation.upsert).vi32(rows.length);
    for (const { key } of rows) {
      writer.position = putKey(writer.i8(ShortType.bytes).reserve(strSize(key.length)), writer.position, key);
    }
    const ofFamily = writer.vi32(1).open();
    writer.str(`${table}$${family}`).vi32(rows.length);
    for (const index of rows.keys()) writer.vi32(index);
    writer.vi32(rows.length);
    for (const { edits } of rows) writer.vi32(edits.length);
    writeCells(writer, request);
    writer.close(ofFamily).close(body);
  },
  check: (reply) => checkResult(reply.struct()),
};
