import { Errors, ServiceBroker } from 'moleculer';
import ApiGateway from 'moleculer-web';
import { createPermissionEngine, createPermissionEventListener } from 'meshgate';
import { request } from '../../support/client';

const grants: Record<string, string[]> = { ann: [], bob: [] };
const broker = new ServiceBroker({ nodeID: 'svc-auth-1', logger: false });
let url: string;

beforeAll(async () => {
  const engine = createPermissionEngine({
    logger: broker.logger,
    fetchUserPermissions: (userId) => grants[userId]!,
    errorFactory: (message, { code, type, ...data }) => new Errors.MoleculerError(message, code, type, data),
  });
  engine.initialize({ 'notes.get': 'note:read' }, { 'notes.get': { paramKey: 'owner', subjectPath: 'id' } });
  const onBeforeCall = (ctx: any, route: any, req: any, res: any) => {
    const id = req.headers.authorization?.replace('Bearer token-of-', '');
    if (id in grants) ctx.meta.user = { id, tenantId: 'acme' };
    return engine.run(ctx, route, req, res);
  };
  const aliases = {
    'GET /notes/:owner': 'notes.get',
    'GET /untagged': 'notes.untagged',
    'GET /function': (_req: any, res: any) => res.end('ran'),
  };
  const gateway: any = broker.createService({
    name: 'api',
    mixins: [ApiGateway],
    settings: { ip: '127.0.0.1', port: 0, routes: [{ path: '/', aliases, onBeforeCall }] },
  } as any);
  broker.createService(createPermissionEventListener(engine));
  broker.createService({
    name: 'notes',
    actions: { get: (ctx) => ctx.meta.dataScope, untagged: () => 'ran' },
  });
  await broker.start();
  url = `http://127.0.0.1:${gateway.server.address().port}`;
});
afterAll(() => broker.stop());

const get = (path: string, user?: string) =>
  request(url + path, { token: user && `token-of-${user}`, headers: { connection: 'close' } });

test("the engine guards someone's own moleculer-web gateway, and follows change events", async () => {
  const change = (permissions: string[]) => {
    grants.ann = permissions;
    return broker.broadcast('auth.permission.changed', { userId: 'ann', tenantId: 'acme' });
  };
  expect((await get('/notes/bob')).status).toBe(401);
  expect((await get('/notes/bob', 'ann')).status).toBe(403);
  expect((await get('/notes/ann', 'ann')).body).toBe('self');
  await change(['note:read']);
  expect((await get('/notes/bob', 'ann')).body).toBe('own');
  await change([]);
  expect((await get('/notes/bob', 'ann')).status).toBe(403);
});

test.each(['/untagged', '/function'])('%s has no tag, and is refused', async (path) => {
  expect((await get(path, 'bob')).status).toBe(403);
});
