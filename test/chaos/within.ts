/** The promise's value, or `undefined` after `ms`. The work itself goes on. */
export async function within<Value>(ms: number, pending: Promise<Value>) {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), ms)));
  return Promise.race([pending, late]).finally(() => clearTimeout(timer));
}
