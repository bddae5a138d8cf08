import { join } from "node:path";
import { expect, it } from "vitest";
import { importProblem, layerProblems } from "../scripts/layers.js";
import { workspaces } from "../scripts/workspaces.js";

it.each(workspaces)("imports in $name point down the layers, at declared dependencies", (workspace) => {
  expect(layerProblems(workspace)).toEqual([]);
});

it.each([
  ["databend", "@rowtide/kafka", "kafka is not in a layer below databend"],
  ["databend", "@rowtide/dev", "dev is not in a layer below databend"],
  ["sql", "@rowtide/formats", "formats is not in a layer below sql"],
  ["databend", "mysql2/promise", "package.json does not declare it"],
  ["databend", "../../core/src/index.js", "it reaches outside the package"],
  ["core", "node:net", "core opens no sockets"],
])("%s may not import %s", (name, specifier, problem) => {
  const workspace = workspaces.find((candidate) => candidate.name === name);
  expect(importProblem(workspace, join(workspace.folder, "src/index.ts"), specifier)).toBe(problem);
});
