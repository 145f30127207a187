import { setTimeout as sleep } from 'node:timers/promises';
import { accessMatrix, at, range, readers } from '../data';
import { atMost, heading, inTurn, ratios, show } from '../report';
import { caslAbilities, grantsByUser, split } from '../rig/peers';
import { ITEM_PATH, Rig, type Plan } from '../rig/rig';
import { getShot, runLoad, type Shot } from '../rig/load';

async function heapMegabytes(): Promise<number> {
  for (let pass = 0; pass < 3; pass += 1) {
    await sleep(10);
    global.gc?.();
  }
  return process.memoryUsage().heapUsed / 1e6;
}

/** The megabytes that `build` leaves in use. `isRight` then checks it, which also keeps it alive until then. */
async function weigh<Built>(
  build: () => Built | Promise<Built>,
  isRight: (built: Built) => boolean,
): Promise<number> {
  const before = await heapMegabytes();
  const built = await build();
  const after = await heapMegabytes();
  if (!isRight(built)) throw new Error('A cache gave a wrong answer.');
  return after - before;
}

export async function cacheHeap(plan: Plan): Promise<void> {
  const matrix = accessMatrix();
  heading(`Heap with all users cached (${matrix.source}: ${matrix.users.length} users)`);
  const answersAll = (has: (userId: string, permission: string) => boolean | undefined): boolean =>
    [...matrix.expected].every(
      ([id, held]) => [...held].every((permission) => has(id, permission)) && !has(id, 'no:such'),
    );

  await Rig.use(plan, matrix, async (rig) => {
    // Kept as bytes, so that the node alone holds each token as a string, as it does after a request.
    const tokens = new Map(matrix.users.map(({ id }) => [id, Buffer.from(rig.issuer.tokenFor(id))]));
    const { ours, casl, set } = await inTurn(plan.rounds, {
      async ours() {
        const { directory } = await rig.join();
        return weigh(
          async () =>
            void (await Promise.all([...tokens.values()].map((token) => directory.identify(String(token))))),
          () =>
            answersAll((id, permission) => directory.recall(String(tokens.get(id)))?.grants.has(permission)),
        );
      },
      casl: () =>
        weigh(
          () => caslAbilities(matrix),
          (built) =>
            answersAll((id, permission) =>
              built.get(id)?.can(split(permission).action, split(permission).subject),
            ),
        ),
      set: () =>
        weigh(
          () => new Map([...grantsByUser(matrix)].map(([id, grants]) => [id, new Set(grants)])),
          (built) => answersAll((id, permission) => built.get(id)?.has(permission)),
        ),
    });
    show('Meshgate: tokens, users and grants', ours, 'MB');
    show('a plain Set for each user', set, 'MB');
    show('CASL', casl, 'MB');
    show('Meshgate / CASL', ratios(ours, casl), '', atMost(0.1));
  });
}

export async function tokenFlood(plan: Plan): Promise<void> {
  const tenth = 100_000 * plan.scale;
  heading(`Heap over ${(tenth * 10).toLocaleString('en')} requests, each with a token never seen before`);
  await Rig.use(plan, readers(1000, 100), async (rig) => {
    const service = await rig.spawn({ kind: 'items', routes: 1 });
    const gateway = await rig.gateway();
    const genuine = rig.issuer.tokenFor('u0');
    const refused = (token: string): Shot =>
      getShot(`${ITEM_PATH}1`, token, 401, '{"error":{"type":"invalid_token"');
    const valid = (n: number): Shot =>
      getShot(`${ITEM_PATH}1`, rig.issuer.tokenFor(`u${n % 1000}`, { jti: n }), 200, '{"id":"1"');
    const kinds: ((n: number) => Shot)[] = [
      valid,
      (n) => refused(`${genuine.slice(0, -20)}${String(n).padStart(19, '0')}A`),
      (n) => refused(`noise.${n}.noise`),
      (n) => (n % 400 === 3 ? refused(rig.issuer.tokenFor('u0', { sid: `ended-${n}` })) : valid(n)),
    ];
    const heaps = { gateway: [] as number[], service: [] as number[] };
    for (const part of range(10)) {
      const shot = (index: number): Shot => at(kinds, index)(part * tenth + index);
      await runLoad({ port: gateway.port, shot, count: tenth, seconds: 600 });
      heaps.gateway.push((await gateway.vitals('gc')).heapBytes / 1e6);
      heaps.service.push((await service.vitals('gc')).heapBytes / 1e6);
    }
    for (const [name, megabytes] of Object.entries(heaps)) {
      show(`${name}, after each tenth`, megabytes, 'MB');
      show(
        `${name}, at the end / after the first tenth`,
        at(megabytes, 9) / at(megabytes, 0),
        '',
        atMost(1.1),
      );
    }
  });
}
