import { waitFor } from '../../cli/wait';

/** Its deadline is generous, since a busy machine is no failure. */
export const until: typeof waitFor = (what, probe) => waitFor(what, probe, 300_000);

/** The promise's value, or `undefined` after `ms`. The work itself goes on. */
export async function within<Value>(ms: number, pending: Promise<Value>) {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms)));
  return Promise.race([pending, late]).finally(() => clearTimeout(timer));
}
