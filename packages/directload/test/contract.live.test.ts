import { checkSinkContract, contractTable } from "@rowtide/core/testing";
import { test } from "vitest";
import { directLoadSink } from "../src/index.js";
import { QUICK, TRANSPORTS, useOceanBase } from "./oceanbase.js";

const db = useOceanBase();

test.each(TRANSPORTS)("the sink contract, appending, over %s", (transport) =>
  checkSinkContract({
    mode: "append",
    // A part of a load is never sent twice; the tests of aborting cover its failures.
    injectFailures: false,
    async open({ batchSize, lanes, context }) {
      const name = await db.create("id INT, name TEXT, amount BIGINT");
      const options = db.options(transport, name, { ...QUICK, bufferSize: batchSize, parallelism: lanes });
      return {
        sink: await directLoadSink(contractTable, options, context),
        readAll: async () =>
          (await db.query(`SELECT * FROM ${name}`)).map((row) => ({
            ...row,
            amount: row.amount && BigInt(row.amount),
          })),
      };
    },
  }),
);
