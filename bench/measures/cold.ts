import { ok, request } from '../../test/support/client';
import { range, readers } from '../data';
import { atMost, heading, inTurn, median, ratios, show } from '../report';
import { ITEM_PATH, Rig, type Plan } from '../rig/rig';
import { emailOf, PASSWORD } from '../rig/seed';

type Probe = () => Promise<number>;

/** Coprime with the numbers of users, so that steps of it reach each user once, all over the indexes. */
const STRIDE = 7919;

async function medianMs(count: number, prepare: () => () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (const send of range(Math.ceil(count)).map(prepare)) {
    const start = performance.now();
    await send();
    times.push(performance.now() - start);
  }
  return median(times);
}

async function probesOf(rig: Rig, users: number, scale: number): Promise<{ check: Probe; login: Probe }> {
  await rig.spawn({ kind: 'items', routes: 1 });
  const { url } = await rig.gateway();
  let asked = 0;
  const unseenUser = (): string => `u${(++asked * STRIDE) % users}`;
  const check = (): Promise<number> =>
    medianMs(100 * scale, () => {
      const token = rig.issuer.tokenFor(unseenUser());
      return () => ok(request(`${url}${ITEM_PATH}1`, { token }));
    });
  const login = (): Promise<number> =>
    medianMs(
      20 * scale,
      () => () =>
        ok(request(`${url}/api/auth/login`, { body: { email: emailOf(unseenUser()), password: PASSWORD } })),
    );
  await check();
  await login();
  return { check, login };
}

export async function coldPaths(plan: Plan): Promise<void> {
  const [users, roles] = [100_000 * plan.scale, 10_000 * plan.scale];
  heading(
    `Cold paths at ${users.toLocaleString('en')} users and ${roles.toLocaleString('en')} roles, and at a tenth`,
  );
  await Rig.use(plan, readers(users / 10, roles / 10), (smallRig) =>
    Rig.use(plan, readers(users, roles), async (largeRig) => {
      const small = await probesOf(smallRig, users / 10, plan.scale);
      const large = await probesOf(largeRig, users, plan.scale);
      for (const [kind, name] of [
        ['check', 'first request (two cold checks)'],
        ['login', 'login'],
      ] as const) {
        const results = await inTurn(plan.rounds, { small: small[kind], large: large[kind] });
        show(`${name}, a tenth`, results.small, 'ms');
        show(`${name}, full size`, results.large, 'ms');
        show(`${name}, full / a tenth`, ratios(results.large, results.small), '', atMost(1.5));
      }
    }),
  );
}
