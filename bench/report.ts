export interface Target {
  text: string;
  holds(value: number): boolean;
}

export const atLeast = (least: number): Target => ({ text: `≥ ${least}`, holds: (value) => value >= least });
export const atMost = (most: number): Target => ({ text: `≤ ${most}`, holds: (value) => value <= most });

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))] ?? NaN;
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);

const number = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export function heading(text: string): void {
  console.log(`\n${text}`);
}

/** Prints the median of the samples, the range of their middle half, and whether the median meets a target. */
export function show(label: string, samples: number | readonly number[], unit = '', target?: Target): void {
  const values = [samples].flat();
  const middle = `${number.format(median(values))} ${unit}`;
  const [least, most] = [0.25, 0.75].map((share) => number.format(quantile(values, share)));
  const range = values.length > 1 ? `(${least} to ${most})` : '';
  const verdict = target ? `target ${target.text}: ${target.holds(median(values)) ? 'met' : 'MISSED'}` : '';
  console.log(`  ${label.padEnd(58)}${middle.padEnd(16)}${range.padEnd(24)}${verdict}`.trimEnd());
}

/** Round by round, so that a slow spell of the machine weighs on both sides. */
export function ratios(top: readonly number[], bottom: readonly number[]): number[] {
  return top.map((value, round) => value / (bottom[round] ?? NaN));
}

/** Runs the contenders in turn, in an order that rotates, and gives each one's results by round. */
export async function inTurn<Name extends string, Result>(
  rounds: number,
  contenders: Record<Name, () => Result | Promise<Result>>,
): Promise<Record<Name, Result[]>> {
  const names = Object.keys(contenders) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as Result[]])) as Record<Name, Result[]>;
  for (let round = 0; round < rounds; round += 1) {
    const first = round % names.length;
    for (const name of [...names.slice(first), ...names.slice(0, first)])
      results[name].push(await contenders[name]());
  }
  return results;
}
