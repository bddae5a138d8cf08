import { expect, test } from "vitest";
import { readRoute } from "../src/routing/table-route.js";
import type { SqlSession } from "../src/sql/session.js";

test("a route is read without the sys tenant's leader", async () => {
  const statements: string[] = [];
  const column = { part_level: 1, part_type: 1, part_expr: "K", part_key_name: "K", part_key_collation_type: 63 };
  async function query(text: string) {
    statements.push(text);
    if (text.includes("A.table_id")) return [{ table_id: "7" }];
    if (text.includes("part_level")) return [column];
    if (!text.includes("part_id")) return [];
    return Array.from({ length: 3 }, (_, index) => ({ part_id: `${index}`, tablet_id: `${index + 1}` }));
  }
  const sql = { query, queryArrays: query } as unknown as SqlSession;
  const route = await readRoute(sql, { tenant: "shop", database: "test", table: "t$f" });
  expect(route.tablets).toHaveLength(3);
  expect(statements).toHaveLength(5);
  expect(statements.filter((text) => !text.startsWith("SELECT /*+READ_CONSISTENCY(WEAK)*/ "))).toEqual([]);
});
