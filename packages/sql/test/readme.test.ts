import { expect, it } from "vitest";
import { examplesIn, runTypeScriptExample } from "../../../test/support/markdown.js";

it("runs the README's example", async () => {
  const [code] = examplesIn("packages/sql/README.md", "ts");
  expect(await runTypeScriptExample(code)).toBe(
    "{ id: 1, price: '2.50' }\n{ id: 2, price: '5.00' }\nunknown column prise Did you mean price?\n",
  );
});
