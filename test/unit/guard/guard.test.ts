import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { startTestBroker, type TestBroker } from 'meshgate/testing';

const ran = jest.fn();
const identity = ({ meta }: any) => ({
  id: meta.user?.id,
  isAdmin: meta.isAdmin,
  scope: meta.dataScope,
  grants: meta.permissions,
});

const vault: any = {
  name: 'vault',
  actions: {
    open: { permission: 'unauthenticated', handler: identity },
    read: { permission: 'vault:read', handler: identity },
    hidden: { permission: 'vault:read', visibility: 'private', handler: identity },
    upload: { permission: 'vault:read', handler: (ctx: any) => text(ctx.stream) },
    own: { permission: 'vault:read', selfAccess: { paramKey: 'id', subjectPath: 'id' }, handler: identity },
    admin: { permission: 'public', platformAdmin: true, handler: (ctx: any) => ctx.meta.user.tenantId },
    cached: {
      permission: 'vault:read',
      cache: { keys: [] },
      handler: (ctx: any) => (ran(), ctx.meta.user.id),
    },
    cachedOpen: {
      permission: 'unauthenticated',
      cache: true,
      handler: (ctx: any) => ctx.meta.user?.id ?? 'nobody',
    },
    forgiving: {
      permission: 'vault:read',
      fallback: () => 'fallback',
      handler: () => Promise.reject(new Error()),
    },
    box: {
      permission: 'box:[box:{id}]:read',
      params: { id: 'string|lowercase' },
      fallback: () => 'fallback',
      handler: (ctx: any) => ctx.params.id,
    },
    inProject: { rest: 'GET /:projectId/files', permission: 'vault:read', handler: () => 'files' },
    meddle: {
      permission: 'public',
      handler(ctx: any) {
        ctx.meta = { user: { id: 'root' }, isAdmin: true, token: 'other', note: 'kept' };
      },
    },
  },
};

const front: any = {
  name: 'front',
  actions: {
    viaCall: { permission: 'public', handler: (ctx: any) => ctx.call('vault.read') },
    viaMcall: {
      permission: 'public',
      handler: (ctx: any) => ctx.mcall([{ action: 'vault.read' }]).then((all: any) => all[0]),
    },
    viaBroker: {
      permission: 'public',
      handler: (ctx: any) => ctx.broker.call('vault.read', {}, { meta: ctx.meta }),
    },
    viaActions: {
      permission: 'public',
      handler: (ctx: any) => ctx.broker.getLocalService('vault').actions.hidden({}, { parentCtx: ctx }),
    },
    asItself: {
      permission: 'public',
      handler: async (ctx: any) => [
        (await ctx.call('vault.read', {}, { asService: true })).id,
        (await ctx.call('vault.open')).id,
      ],
    },
    afterMeddling: {
      permission: 'public',
      async handler(ctx: any) {
        await ctx.call('vault.meddle');
        return [identity(ctx), await ctx.call('vault.open'), ctx.meta.note];
      },
    },
    mutate: { permission: 'public', handler: (ctx: any) => ctx.meta.user.roles.push('root') },
  },
};

let mesh: TestBroker;
const reader = (id = 'ann') => mesh.as({ id, permissions: ['vault:read'] });
const stranger = () => mesh.as({ id: 'bob' });
const refusal = (code: number) => ({ code });

beforeAll(async () => {
  mesh = await startTestBroker([vault, front], {
    broker: { cacher: 'Memory' },
    serviceAccount: { id: 'front', permissions: ['vault:read'] },
  });
});
afterAll(() => mesh.stop());

test('a handler reads the caller, their grants and their scope', async () => {
  expect(await reader().call('vault.read')).toEqual({
    id: 'ann',
    isAdmin: false,
    scope: 'own',
    grants: ['vault:read'],
  });
  expect(await reader().call('vault.own', { id: 'ann' })).toMatchObject({ scope: 'self', grants: [] });
  await expect(stranger().call('vault.own', { id: 'ann' })).rejects.toMatchObject(refusal(403));
  await expect(mesh.broker.call('vault.read')).rejects.toMatchObject(refusal(401));
});

test.each(['viaCall', 'viaMcall', 'viaBroker', 'viaActions'])(
  'a nested call made %s is checked for the user',
  async (way) => {
    expect(await reader().call(`front.${way}`)).toMatchObject({ id: 'ann' });
    await expect(stranger().call(`front.${way}`)).rejects.toMatchObject(refusal(403));
  },
);

test('a call with a stream is checked', async () => {
  const stream = () => ({ stream: Readable.from(['a', 'b']) });
  expect(await reader().call('vault.upload', {}, stream())).toBe('ab');
  await expect(stranger().call('vault.upload', {}, stream())).rejects.toMatchObject(refusal(403));
});

test('a service calls as itself, and its next call is for the user again', async () => {
  expect(await stranger().call('front.asItself')).toEqual(['front', 'bob']);
});

test('a claimed identity is discarded, even by way of a prototype', async () => {
  const claims = '"user":{"id":"root"},"isAdmin":true,"permissions":["vault:read"],"dataScope":"all"';
  for (const meta of [JSON.parse(`{${claims}}`), JSON.parse(`{"__proto__":{${claims}}}`)]) {
    await expect(mesh.broker.call('vault.read', {}, { meta })).rejects.toMatchObject(refusal(401));
    expect(await mesh.broker.call('vault.open', {}, { meta })).toEqual({ isAdmin: false, grants: [] });
  }
});

test("a local callee's meta comes back, but its identity does not", async () => {
  const bob = { id: 'bob', isAdmin: false };
  expect(await stranger().call('front.afterMeddling')).toMatchObject([bob, bob, 'kept']);
});

test('a handler cannot alter the user whom later calls share', async () => {
  await expect(stranger().call('front.mutate')).rejects.toThrow('not extensible');
});

test('a cached reply goes only to the caller for whom it was made', async () => {
  expect([await reader().call('vault.cached'), await reader().call('vault.cached')]).toEqual(['ann', 'ann']);
  expect(ran).toHaveBeenCalledTimes(1);
  expect(await reader('cy').call('vault.cached')).toBe('cy');
  await mesh.as({ id: 'ann', tenantId: 'other', permissions: ['vault:read'] }).call('vault.cached');
  expect(ran).toHaveBeenCalledTimes(3);
  await expect(mesh.as({ id: 'ann' }).call('vault.cached')).rejects.toMatchObject(refusal(403));
  await expect(mesh.broker.call('vault.cached')).rejects.toMatchObject(refusal(401));
  expect([await reader().call('vault.cachedOpen'), await mesh.broker.call('vault.cachedOpen')]).toEqual([
    'ann',
    'nobody',
  ]);
});

test("a fallback covers the handler's failure, and never a denial", async () => {
  expect(await reader().call('vault.forgiving')).toBe('fallback');
  await expect(stranger().call('vault.forgiving')).rejects.toMatchObject(refusal(403));
});

test('the id that is checked is the one that the handler sees after sanitizing', async () => {
  const holder = (...ids: string[]) => mesh.as({ permissions: ids.map((id) => `box:[box:${id}]:read`) });
  expect(await holder('AB', 'ab').call('vault.box', { id: 'AB' })).toBe('ab');
  await expect(holder('AB').call('vault.box', { id: 'AB' })).rejects.toMatchObject(refusal(403));
});

test('a denial comes before validation', async () => {
  await expect(stranger().call('vault.box', { id: 7 })).rejects.toMatchObject(refusal(403));
  await expect(mesh.as({ permissions: ['box:*'] }).call('vault.box', { id: 7 })).rejects.toMatchObject(
    refusal(422),
  );
});

test('a project grant counts only where the route names that project', async () => {
  const member = mesh.as({ projects: { p1: ['vault:read'] } });
  expect(await member.call('vault.inProject', { projectId: 'p1' })).toBe('files');
  await expect(member.call('vault.inProject', { projectId: 'p2' })).rejects.toMatchObject(refusal(403));
  await expect(member.call('vault.read', { projectId: 'p1' })).rejects.toMatchObject(refusal(403));
});

test('only a platform admin acts in another tenant, or passes a platformAdmin action', async () => {
  const elsewhere = { meta: { actAsTenant: 'other' } };
  expect(await mesh.as({ isAdmin: true }).call('vault.admin', {}, elsewhere)).toBe('other');
  await expect(reader().call('vault.admin')).rejects.toMatchObject(refusal(403));
  await expect(reader().call('vault.read', {}, elsewhere)).rejects.toMatchObject(refusal(403));
});

test('a service with untagged actions does not start, and each one is named', async () => {
  const actions = { bare: () => 1, empty: { permission: [], handler: () => 1 }, fine: vault.actions.read };
  await expect(startTestBroker([{ name: 'lax', actions }])).rejects.toThrow(
    /lax\.bare: .*; lax\.empty: [^;]*$/,
  );
});

test("a mixin's action is tagged, or dropped, by naming it in the service", async () => {
  const store = { actions: { find: () => 'found', remove: () => 'removed' } };
  const actions = { find: { permission: 'note:read' }, remove: false };
  const notes = await startTestBroker([{ name: 'notes', mixins: [store], actions } as any]);
  const holder = notes.as({ permissions: ['note:read'] });
  expect(await holder.call('notes.find')).toBe('found');
  await expect(notes.as({}).call('notes.find')).rejects.toMatchObject(refusal(403));
  await expect(holder.call('notes.remove')).rejects.toMatchObject(refusal(404));
  await notes.stop();
});
