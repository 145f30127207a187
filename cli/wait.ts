import { setTimeout as sleep } from 'node:timers/promises';
import { CliError } from './errors';

const POLL_MS = 25;
const MAX_POLL_MS = 250;

type Pending = false | null | undefined;

/** Polls until `probe` gives a result. An error from `probe` ends the wait. */
export async function waitFor<Result>(
  what: string,
  probe: () => Result | Pending | Promise<Result | Pending>,
  timeoutMs = 120_000,
): Promise<Result> {
  const deadline = performance.now() + timeoutMs;
  for (let pause = POLL_MS; ; pause = Math.min(pause * 1.2, MAX_POLL_MS)) {
    const result = await probe();
    if (result !== false && result !== null && result !== undefined) return result;
    if (performance.now() > deadline) {
      throw new CliError(`Gave up after ${timeoutMs / 1000} s of waiting for ${what}.`);
    }
    await sleep(pause);
  }
}

/** The status of a GET, or `undefined` when nothing answers. */
export async function statusOf(url: string): Promise<number | undefined> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(5000) });
    await response.arrayBuffer();
    return response.status;
  } catch {
    return undefined;
  }
}
