import { t, table } from "@rowtide/core";

export const items = table(
  { id: t.string(), f: t.row({ a: t.string(), b: t.string() }), g: t.row({ c: t.string() }) },
  { primaryKey: ["id"] },
);
export const ITEM_COLUMNS = ["f:a", "f:b", "g:c"];
