import type { Service } from 'moleculer';
import { createAuthBroker } from '../../services/svc-auth/broker';
import { startMesh } from '../support/mesh';

it('answers a call that reaches a new svc-auth the moment that it is announced', async () => {
  const mesh = await startMesh();
  let answers: Promise<PromiseSettledResult<unknown>[]> | undefined;
  const me = (token: string) => replica.call('svc-auth.me', {}, { meta: { token }, nodeID: replica.nodeID });
  const serviceStarted = ({ name }: Service) => {
    if (name === 'svc-auth') answers = Promise.allSettled([me(mesh.admin.token), me('forged')]);
  };
  const broker = { middlewares: [{ serviceStarted }] as any };
  const replica: ReturnType<typeof createAuthBroker> = createAuthBroker({
    env: mesh.envFor('svc-auth'),
    broker,
  });
  try {
    await replica.start();
    expect(await answers).toMatchObject([{ value: { id: mesh.admin.id } }, { reason: { code: 401 } }]);
  } finally {
    await replica.stop();
    await mesh.stop();
  }
});
