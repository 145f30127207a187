import { signIn } from '../../test/support/client';
import { range, readers } from '../data';
import { atMost, heading, median, quantile, show } from '../report';
import { ITEM_PATH, Rig, type Plan } from '../rig/rig';
import { timed } from '../rig/send';

const [WARM_UP, REVOKES] = [200, 1000];

export async function revoke(plan: Plan): Promise<void> {
  heading('A revoke on a healthy fleet of four nodes: svc-auth, two gateways and a service');
  await Rig.use(plan, readers(10, 10), async (rig) => {
    await rig.spawn({ kind: 'items', routes: 1 });
    const [first, second] = [await rig.gateway(), await rig.gateway()];
    const admin = await signIn(first.url, rig.bus.adminLogin);
    const token = rig.issuer.tokenFor('u1');
    const change = async (method: string, expected: number): Promise<number> => {
      const ms = await timed(`${first.url}/api/users/u1/roles/reader`, { method, token: admin.token }, 200);
      for (const { url } of [first, second]) await timed(`${url}${ITEM_PATH}1`, { token }, expected);
      return ms;
    };
    const [revokes, creations]: [number[], number[]] = [[], []];
    for (const turn of range((WARM_UP + REVOKES) * plan.scale)) {
      const ms = await change('DELETE', 403);
      await change('PUT', 200);
      if (turn < WARM_UP * plan.scale) continue;
      revokes.push(ms);
      if (turn % 5 > 0) continue;
      const sent = { method: 'POST', token: admin.token, body: { name: `Role ${turn}` } };
      creations.push(await timed(`${first.url}/api/roles`, sent, 201));
    }
    show(`median of ${revokes.length}`, median(revokes), 'ms');
    show('p99', quantile(revokes, 0.99), 'ms', atMost(50));
    show('a change that waits for no node, median', median(creations), 'ms');
  });
}
