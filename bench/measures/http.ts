import { createPublicKey } from 'node:crypto';
import { readers } from '../data';
import { atLeast, atMost, heading, inTurn, median, quantile, ratios, show } from '../report';
import { itemTraffic, type Traffic } from '../rig/item-traffic';
import { Rig, type Plan, type Worker } from '../rig/rig';

const [USERS, ROLES] = [1000, 100];
const WARM_UP_SECONDS = 6;
/** Many short rounds, so that the two sides of each ratio meet the machine in the same state. */
const [ROUND_SECONDS, ROUNDS_EACH] = [0.6, 5];

interface Throughput {
  perSecond: number;
  cpuMicros: number;
}

async function throughput(
  traffic: Traffic,
  seconds: number,
  gateway: Worker,
  service: Worker,
): Promise<Throughput> {
  const cpu = async (): Promise<number> =>
    (await gateway.vitals()).cpuMicros + (await service.vitals()).cpuMicros;
  const before = await cpu();
  const { perSecond, answeredAt } = await traffic(gateway, { seconds });
  return { perSecond, cpuMicros: ((await cpu()) - before) / answeredAt.length };
}

const rates = (results: Throughput[]): number[] => results.map(({ perSecond }) => perSecond);

export async function protectedRoute(plan: Plan): Promise<void> {
  heading('A protected route, its action over NATS, 1,000 users, 32 connections');
  await Rig.use(plan, readers(USERS, ROLES), async (rig) => {
    const publicKeyPem = String(createPublicKey(rig.issuer.key).export({ type: 'spki', format: 'pem' }));
    const guarded = await rig.spawn({ kind: 'items', routes: 10 });
    const plain = await rig.spawn({ kind: 'plain-items', routes: 10 });
    const ours = await rig.gateway();
    const bare = await rig.gateway({ kind: 'plain-gateway' });
    const byHand = await rig.gateway({
      kind: 'hand-written-gateway',
      publicKeyPem,
      users: USERS,
      roles: ROLES,
    });
    const traffic = itemTraffic(rig, USERS);
    const seconds = ROUND_SECONDS * plan.scale;
    for (const gateway of [ours, bare, byHand])
      await traffic(gateway, { seconds: WARM_UP_SECONDS * plan.scale });

    const full = await inTurn(plan.rounds * ROUNDS_EACH, {
      Meshgate: () => throughput(traffic, seconds, ours, guarded),
      'bare moleculer-web': () => throughput(traffic, seconds, bare, plain),
      'jwt.verify and CASL': () => throughput(traffic, seconds, byHand, plain),
    });
    for (const [name, results] of Object.entries(full)) {
      show(name, rates(results), 'req/s');
      show(
        '  CPU of gateway and service, each request',
        results.map(({ cpuMicros }) => cpuMicros),
        'µs',
      );
    }
    show(
      'Meshgate / bare',
      ratios(rates(full.Meshgate), rates(full['bare moleculer-web'])),
      '',
      atLeast(0.85),
    );
    show(
      'Meshgate / jwt.verify and CASL',
      ratios(rates(full.Meshgate), rates(full['jwt.verify and CASL'])),
      '',
      atLeast(1.5),
    );

    const rate = median(rates(full['bare moleculer-web'])) / 2;
    const p99 = async (gateway: Worker): Promise<number> =>
      quantile((await traffic(gateway, { seconds, rate })).latenciesMs, 0.99);
    const half = await inTurn(plan.rounds * ROUNDS_EACH, { ours: () => p99(ours), bare: () => p99(bare) });
    show("p99 at half of bare's throughput: Meshgate", half.ours, 'ms');
    show("p99 at half of bare's throughput: bare", half.bare, 'ms');
    show(
      'p99, Meshgate less bare',
      half.ours.map((ms, round) => ms - (half.bare[round] ?? NaN)),
      'ms',
      atMost(1),
    );
  });
}

export async function manyRoutes(plan: Plan): Promise<void> {
  heading('The same, with requests spread over all routes');
  const contender = async (rig: Rig, routes: number): Promise<() => Promise<number>> => {
    await rig.spawn({ kind: 'items', routes });
    const gateway = await rig.gateway();
    const traffic = itemTraffic(rig, USERS, routes);
    await traffic(gateway, { seconds: WARM_UP_SECONDS * plan.scale });
    return async () => (await traffic(gateway, { seconds: ROUND_SECONDS * plan.scale })).perSecond;
  };
  const { few, many } = await Rig.use(plan, readers(USERS, ROLES), (small) =>
    Rig.use(plan, readers(USERS, ROLES), async (large) =>
      inTurn(plan.rounds * ROUNDS_EACH, {
        few: await contender(small, 10),
        many: await contender(large, 1000),
      }),
    ),
  );
  show('10 routes', few, 'req/s');
  show('1,000 routes', many, 'req/s');
  show('1,000 / 10', ratios(many, few), '', atLeast(0.95));
}
