import { checkScript } from "@rowtide/sql";
import { checkHost } from "../connectors.js";
import { reportProblem, statusOfProblems } from "../report/problems.js";
import { plural } from "../report/text.js";
import { type ScriptFlags, withScript } from "../script.js";
import type { Session } from "../session.js";

export interface CheckFlags extends ScriptFlags {
  readonly connect?: boolean;
}

export function check(file: string | undefined, flags: CheckFlags, session: Session): Promise<void> {
  const { reporter, signal } = session;
  return withScript(file, flags, session, async ({ name, text }) => {
    const problems = await checkScript(text, checkHost({ logger: reporter, signal }), { connect: flags.connect });
    for (const problem of problems) reportProblem(problem, name, reporter);
    const errors = problems.filter(({ severity }) => severity === "error").length;
    reporter.info(`${name}: ${errors === 0 ? "no errors" : plural(errors, "error")}`);
    process.exitCode = statusOfProblems(problems);
  });
}
