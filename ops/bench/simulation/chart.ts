import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export type Point = [x: number, y: number];

export interface Chart {
  title: string;
  /** Each axis runs from 0 to its maximum. */
  x: [label: string, max: number];
  y: [label: string, max: number];
  lines: Map<string, Point[]>;
}

const [LEFT, TOP, WIDTH, HEIGHT] = [56, 30, 300, 200];
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555"];
const DASHES = ["none", "7 3", "2 2", "9 3 2 3", "4 4"];
const TICKS = [0, 0.25, 0.5, 0.75, 1];

function svgOf({ title, x, y, lines }: Chart): string {
  const across = (share: number): number => Math.round(LEFT + WIDTH * share);
  const up = (share: number): number => Math.round(TOP + HEIGHT * (1 - share));
  const number = (value: number): string => Number(value.toPrecision(3)).toLocaleString("en-US");
  const grid = TICKS.map(
    (tick) =>
      `<path d="M${LEFT} ${up(tick)}h${WIDTH}M${across(tick)} ${TOP}v${HEIGHT}" stroke="#ddd"/>` +
      `<text x="${LEFT - 5}" y="${up(tick) + 4}" text-anchor="end">${number(tick * y[1])}</text>` +
      `<text x="${across(tick)}" y="${up(0) + 15}" text-anchor="middle">${number(tick * x[1])}</text>`,
  );
  const curves = [...lines].map(([name, points], index) => {
    const path = points.map(([a, b]) => `${across(a / x[1])} ${up(b / y[1])}`).join(" ");
    const level = TOP + 10 + 18 * index;
    const pen = `fill="none" stroke-width="2" stroke="${COLOURS[index]}" stroke-dasharray="${DASHES[index]}"`;
    return `<path d="M${path}M${across(1) + 12} ${level}h24" ${pen}/><text x="${across(1) + 42}" y="${level + 4}">${name}</text>`;
  });
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" width="560" height="270" font-family="sans-serif" font-size="11">',
    `<title>${title}</title><path d="M0 0h560v270H0z" fill="#fff"/>`,
    `<text x="${LEFT}" y="18" font-weight="bold">${title}</text>`,
    `<text x="${across(0.5)}" y="${up(0) + 32}" text-anchor="middle">${x[0]}</text>`,
    `<text transform="translate(13 ${up(0.5)}) rotate(-90)" text-anchor="middle">${y[0]}</text>`,
    ...grid,
    ...curves,
    "</svg>\n",
  ].join("\n");
}

/** Writes NAME.svg, if the benchmark was given a folder for charts. */
export function saveChart(folder: string | undefined, name: string, chart: Chart): void {
  if (folder === undefined) return;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, `${name}.svg`), svgOf(chart));
}

/** The running total of `values`, at 50 steps, against the share of them. */
export function cumulative(values: readonly number[]): Point[] {
  const points: Point[] = [[0, 0]];
  let total = 0;
  for (const [index, value] of values.entries()) {
    total += value;
    if ((index + 1) * 50 >= points.length * values.length) points.push([(index + 1) / values.length, total]);
  }
  return points;
}
