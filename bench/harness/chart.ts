import { type CaseResult, METRIC_NAMES, ratioOf, times } from "./results.js";

const WIDTH = 980;
const LABEL_WIDTH = 520;
const PLOT_WIDTH = 400;
const ROW_HEIGHT = 22;
const TOP = 56;
const TICKS = [0.25, 0.5, 1, 2, 4, 8, 16, 32];

/** On a logarithmic axis, so that twice as fast and twice as slow look alike. */
function xOf(ratio: number): number {
  const [least, most] = [TICKS[0] as number, TICKS.at(-1) as number];
  const share = Math.log(Math.min(Math.max(ratio, least), most) / least) / Math.log(most / least);
  return Math.round(LABEL_WIDTH + share * PLOT_WIDTH);
}

const label = (x: number, y: number, text: string, anchor = "start"): string =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}">${text.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`;

export function chartOf(results: readonly CaseResult[]): string {
  const bars = results.flatMap((result) => (result.standings ? result.goals : []).map((goal) => ({ result, goal })));
  const bottom = TOP + bars.length * ROW_HEIGHT;
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${TOP}V${bottom}" stroke="${tick === 1 ? "#555" : "#e3e3e3"}"/>`,
    label(xOf(tick), TOP - 6, `${tick}×`, "middle"),
  ]);
  const rows = bars.flatMap(({ result, goal }, index) => {
    const ratio = ratioOf(result, goal);
    const y = TOP + index * ROW_HEIGHT;
    const [from, to] = [Math.min(xOf(1), xOf(ratio)), Math.max(xOf(1), xOf(ratio))];
    return [
      label(LABEL_WIDTH - 10, y + 15, `${result.title}: ${goal.peer}, ${METRIC_NAMES[goal.metric]}`, "end"),
      `<rect x="${from}" y="${y + 4}" width="${to - from}" height="14" fill="${ratio >= goal.atLeast ? "#2a7ab0" : "#d9822b"}"/>`,
      `<path d="M${xOf(goal.atLeast)} ${y + 1}v20" stroke="#111" stroke-width="2"/>`,
      label(Math.max(to, xOf(goal.atLeast)) + 6, y + 15, times(ratio)),
    ];
  });
  const title =
    "The peer's figure over rowtide's. Further right is better; the black mark is the goal, and orange misses it.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 12}" font-family="sans-serif" font-size="12">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    label(WIDTH / 2, 22, title, "middle"),
    ...grid,
    ...rows,
    "</svg>\n",
  ].join("\n");
}
