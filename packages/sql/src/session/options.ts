import { checkEach, reject } from "../problems.js";
import type { Setting } from "../syntax/ast.js";

type Variables = Readonly<Record<string, string | undefined>>;

/** Fills in `${NAME}` from the environment. `$${NAME}` stands for that text itself. */
export function expandOptions(options: readonly Setting[], env: Variables = {}): Setting[] {
  const seen = new Map<string, string>();
  return checkEach(options, ({ key, value }) => {
    if ((seen.get(key.text) ?? value) !== value)
      reject(key.at, `option '${key.text}' is given twice`, undefined, "INVALID_OPTION");
    seen.set(key.text, value);
    const expanded = value.replace(/\$(\$?)\{([A-Za-z_]\w*)\}/g, (whole, escaped: string, name: string) => {
      if (escaped) return whole.slice(1);
      const found = Object.hasOwn(env, name) ? env[name] : undefined;
      // InLong has placeholders of its own in these options, such as ${SYSTEM_TIME}.
      if (found !== undefined || key.text.startsWith("dirty.")) return found ?? whole;
      const hint = `Set it, or write $${whole} for the text itself.`;
      return reject(
        key.at,
        `option '${key.text}' needs the environment variable ${name}, which is not set`,
        hint,
        "INVALID_OPTION",
      );
    });
    return { key, value: expanded };
  });
}

export const optionNamed = (options: readonly Setting[], key: string | undefined): Setting | undefined =>
  options.findLast((option) => option.key.text === key);

/** A later option replaces an earlier one. */
export const optionValues = (options: readonly Setting[], without: string): Record<string, string> =>
  Object.fromEntries(options.filter(({ key }) => key.text !== without).map(({ key, value }) => [key.text, value]));
