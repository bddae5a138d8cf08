import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, workspaces } from "../scripts/workspaces.js";

const manifestIn = (folder: string) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));

test.for(["dependencies", "peerDependencies"] as const)("the all-in-one package has the %s of all others", (kind) => {
  const thirdParty = workspaces
    .flatMap((workspace) => Object.entries(workspace[kind]))
    .filter(([name]) => !name.startsWith("@rowtide/"));
  const listed = (entries: [string, unknown][]) => [...new Set(entries.map((entry) => entry.join(" ")))].sort();
  expect(listed(Object.entries(manifestIn(root)[kind]))).toEqual(listed(thirdParty));
});

test("the all-in-one package exports every entry point", () => {
  const entries = workspaces.flatMap(({ name, folder }) =>
    Object.keys(manifestIn(folder).exports).flatMap((path) =>
      path === "./package.json" ? [] : `./${name}${path.slice(1)}`,
    ),
  );
  expect(Object.keys(manifestIn(root).exports).sort()).toEqual([...entries, "./package.json"].sort());
});
