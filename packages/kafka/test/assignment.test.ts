import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { nameOf } from "../src/client/api.js";
import { MemberMetadata } from "../src/client/kafkajs.js";
import { assign, decodeShare, encodeSubscription } from "../src/read/assignment.js";

const member = (memberId, layout, rewinds = {}) => ({
  memberId,
  memberMetadata: encodeSubscription({
    layout: new Map(Object.entries(layout)),
    rewinds: new Map(Object.entries(rewinds)),
  }),
});
const withNotes = (userData) => ({
  memberId: "a",
  memberMetadata: MemberMetadata.encode({ version: 0, topics: ["users"], userData: Buffer.from(userData) }),
});
const sharesOf = (...members) =>
  assign(members).map(({ memberAssignment }) => {
    const { partitions, rewinds } = decodeShare(memberAssignment);
    return [partitions.map(nameOf), Object.fromEntries(rewinds)];
  });

it("shares the partitions that any member knows of among those that read their topic", () => {
  expect(sharesOf(member("b", { x: 3, y: 2 }), member("a", { x: 4 }), member("c", {}))).toEqual([
    [["x-0", "x-2"], {}],
    [["x-1", "x-3", "y-0", "y-1"], {}],
    [[], {}],
  ]);
});

it("gives the earliest rewind of a partition to its new owner", () => {
  expect(sharesOf(member("a", { x: 2 }, { "x-1": 9 }), member("b", { x: 2 }, { "x-1": 12, "x-0": 3 }))).toEqual([
    [["x-0"], { "x-0": 3 }],
    [["x-1"], { "x-1": 9 }],
  ]);
});

it("reads version 1 of a member's notes", () => {
  const notes = readFileSync(new URL("fixtures/group-notes-v1.json", import.meta.url));
  expect(sharesOf(withNotes(notes))).toEqual([[["users-0", "users-1", "users-2"], { "users-1": 40 }]]);
});

it.each(["", "null", '{"version":2}', '{"version":1,"partitions":{"users":1e12},"rewinds":{}}'])(
  "refuses the notes %j",
  (notes) => expect(() => assign([withNotes(notes)])).toThrow(/this version of rowtide cannot read/),
);
