import { isUtf8 } from "node:buffer";

/** Node 20 decodes Windows-1252 as Latin-1 unless it is asked to stream. */
const decode = (bytes: Uint8Array, encoding: string): string =>
  new TextDecoder(encoding).decode(bytes, { stream: true });

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;

/** The encoding of a sample that is not ASCII, or undefined if it is not clearly one of these three. */
export function guessEncoding(sample: Uint8Array): "utf-8" | "windows-1252" | "gbk" | undefined {
  if (isUtf8(sample) || isDamagedUtf8(sample)) return "utf-8";
  const western = decode(sample, "windows-1252");
  const mayBeWestern = looksWestern(western);
  const mayBeChinese = looksChinese(sample);
  if (mayBeWestern && mayBeChinese) {
    // The pairs in "Größe" and "ação" are Chinese characters too, but those do not stand inside Latin words.
    const pairsInWords = count(
      western,
      /(?<=[a-z])[ß-ÿ]{2}(?=[a-z])|(?<=[A-Z])[À-Þ]{2}(?=[A-Z])|(?<=[A-Z])[ß-ÿ]{2}(?=[a-z])/g,
    );
    return pairsInWords === count(western, /\P{ASCII}+/gu) ? "windows-1252" : undefined;
  }
  return mayBeWestern ? "windows-1252" : mayBeChinese ? "gbk" : undefined;
}

/** Other encodings form whole UTF-8 sequences only now and then, and seldom fill a field with them. */
function isDamagedUtf8(sample: Uint8Array): boolean {
  const runs = decode(sample, "utf-8").match(/\P{ASCII}+/gu) ?? [];
  const broken = runs.filter((run) => run.includes("\ufffd")).length;
  const whole = runs.filter((run) => /^[\u00a0-\u017f\u2000-\u20ff\u3000-\u9fff]+$/.test(run)).length;
  return broken === 0 ? runs.length > 0 : whole >= broken || runs.length > 4 * broken;
}

const SIGNS_INSIDE_WORDS = /^[’‘´–—·…°µ×®™«»“”\u00a0\u00ad]$/;

/** Western text has accented letters inside Latin words, and signs that stand alone. */
function looksWestern(text: string): boolean {
  if (/[\u0080-\u009f]/.test(text)) return false;
  let runs = 0;
  let odd = 0;
  for (const { 0: run, index } of text.matchAll(/\P{ASCII}+/gu)) {
    const before = text[index - 1] ?? "";
    const after = text[index + run.length] ?? "";
    const letters = count(run, /[À-ÖØ-öø-ÿŠšŒœŽžŸ]/g);
    const latinNeighbours = count(before + after, /[a-z]/gi);
    const isPlausible =
      letters === 0
        ? (run.length === 1 || /^[\u00a0€£°«»“”‘’„–—…]+$/.test(run)) &&
          (latinNeighbours < 2 || SIGNS_INSIDE_WORDS.test(run[0] as string))
        : run.length <= 4 && (latinNeighbours > 0 || run.length === 1) && !/\p{Ll}\p{Lu}/u.test(before + run);
    runs++;
    if (!isPlausible) odd++;
  }
  return odd <= runs / 10;
}

/** Nearly all Chinese text keeps to GB2312, the common part of GBK. Japanese and Big5 text do not. */
function looksChinese(sample: Uint8Array): boolean {
  if (decode(sample, "gb18030").includes("\ufffd")) return false;
  let pairs = 0;
  let common = 0;
  const characters = new Set<number>();
  for (let index = 0; index < sample.length; index++) {
    const lead = sample[index] as number;
    if (lead <= 0x80) continue;
    const trail = sample[++index] ?? 0;
    pairs++;
    if (trail < 0xa1 || lead < 0xa1 || lead > 0xf7 || (lead > 0xa3 && lead < 0xb0 && lead !== 0xa8)) continue;
    common++;
    if (lead >= 0xb0) characters.add((lead << 8) | trail);
  }
  const leads = Array.from(characters, (code) => code >> 8);
  // Korean uses only the first half of the common characters' codes, and Cyrillic lower case only the rare ones'.
  const mayBeKorean = leads.length >= 10 && leads.every((lead) => lead <= 0xc8);
  const mostlyRare = leads.length >= 3 && leads.filter((lead) => lead > 0xd7).length > leads.length / 2;
  return pairs > 0 && common >= pairs * 0.75 && !mayBeKorean && !mostlyRare;
}
