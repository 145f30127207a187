import { setTimeout as sleep } from 'node:timers/promises';
import { ok, signIn } from '../../test/support/client';
import { ITEM_PERMISSION, range, readers } from '../data';
import { atLeast, atMost, heading, quantile, show } from '../report';
import { itemTraffic } from '../rig/item-traffic';
import { Rig, type Plan } from '../rig/rig';
import { emailOf, PASSWORD } from '../rig/seed';
import { send } from '../rig/send';

const [STEADY_MS, AFTER_MS, WINDOW_MS] = [3000, 5000, 500];
/** Throughput counts as back from the first window that has this share of the steady rate. */
const RECOVERED = 0.85;

const countIn = (times: number[], from: number, ms: number): number =>
  times.filter((time) => time >= from && time < from + ms).length;

export async function roleEdit(plan: Plan): Promise<void> {
  const users = 10_000 * plan.scale;
  heading(`Editing a role held by ${users.toLocaleString('en')} cached users, all active, under full load`);
  await Rig.use(plan, readers(users, 100), async (rig) => {
    // One entry more than the default, for the admin.
    const settings = { AUTH_CACHE_MAX: '10001' };
    await rig.spawn({ kind: 'items', routes: 1 }, settings);
    const gateway = await rig.gateway(undefined, settings);
    const admin = await signIn(gateway.url, rig.bus.adminLogin);
    const traffic = itemTraffic(rig, users);
    const [recoveries, dips]: [number[], number[]] = [[], []];
    await traffic(gateway, { count: 3 * users, seconds: 120 });
    for (const round of range(plan.rounds + 2)) {
      const load = traffic(gateway, { seconds: (STEADY_MS + AFTER_MS) / 1000 });
      const edit = sleep(STEADY_MS).then(async () => {
        const editedAt = performance.now();
        await ok(admin.patch('/api/roles/reader', { permissions: [ITEM_PERMISSION, `extra${round}:use`] }));
        return editedAt;
      });
      const [{ answeredAt }, editedAt] = await Promise.all([load, edit]);
      const steady = countIn(answeredAt, editedAt - STEADY_MS, STEADY_MS) * (WINDOW_MS / STEADY_MS);
      const shares = range(AFTER_MS / 100).map(
        (step) => countIn(answeredAt, editedAt + step * 100, WINDOW_MS) / steady,
      );
      const back = shares.findIndex((share) => share >= RECOVERED);
      recoveries.push(back === -1 ? Infinity : back / 10);
      dips.push(shares[0] ?? NaN);
    }
    show('throughput in the first half second / steady', dips);
    show('until throughput is back, with no request failing', recoveries, 's', atMost(2));
  });
}

export async function loginBurst(plan: Plan): Promise<void> {
  heading('Protected requests at a quarter of full load, during 400 logins at once');
  await Rig.use(plan, readers(1000, 100), async (rig) => {
    await rig.spawn({ kind: 'items', routes: 1 });
    const gateway = await rig.gateway(undefined, { TRUSTED_PROXIES: '127.0.0.1' });
    const traffic = itemTraffic(rig, 1000);
    const seconds = 6 * plan.scale;
    await traffic(gateway, { seconds });
    // On two cores, hashing takes half of the machine, and half load would need all the rest.
    const rate = (await traffic(gateway, { seconds: seconds / 2 })).perSecond / 4;
    await rig.auth.vitals('watch');
    const steady = await traffic(gateway, { seconds, rate });
    const calm = await rig.auth.vitals();

    // Each names a client address of its own, so that it meets the hashing queue and not the throttle.
    const logins = range(400).map((n) =>
      send(`${gateway.url}/api/auth/login`, {
        method: 'POST',
        body: { email: emailOf(`u${n}`), password: PASSWORD },
        headers: { 'x-forwarded-for': `127.1.${n >> 8}.${n & 255}` },
      }),
    );
    const [burst, ...replies] = await Promise.all([traffic(gateway, { seconds, rate }), ...logins]);
    const served = replies.filter(({ statusCode }) => statusCode === 200).length;
    const shed = replies.filter(
      ({ statusCode = 0, headers }) => [429, 503].includes(statusCode) && 'retry-after' in headers,
    ).length;
    if (served + shed !== replies.length) throw new Error('A login got neither 200, 429 nor 503.');
    show('logins served', served, '', atLeast(1));
    show('logins refused with 429 or 503', shed, '', atLeast(1));
    show('protected throughput, burst / steady', burst.perSecond / steady.perSecond);
    for (const [name, { latenciesMs }] of Object.entries({ steady, burst })) {
      show(`protected latency, ${name}: median`, quantile(latenciesMs, 0.5), 'ms');
      show(`protected latency, ${name}: p99`, quantile(latenciesMs, 0.99), 'ms');
    }
    show("svc-auth's longest event-loop stall, steady", calm.longestStallMs, 'ms');
    show("svc-auth's longest event-loop stall, burst", (await rig.auth.vitals()).longestStallMs, 'ms');
  });
}
