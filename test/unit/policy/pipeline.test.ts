import { allow, deny, skip, tenantBoundary } from 'meshgate/policy';
import { outcomeOf, serve } from './fixture';

const READER = { id: 'ann', permissions: ['doc:read'] };
const AUDITOR = { id: 'auditor', permissions: ['auth:decisions:read'] };
const DOC = { id: 'a', tenantId: 'default' };
const never = () => new Promise(() => undefined);

async function reading(policies: unknown[], more = {}, options = {}) {
  const handler = jest.fn((ctx) => ctx.locals.resource);
  const resource = jest.fn(async () => DOC);
  const mesh = await serve(
    { actions: { get: { permission: 'doc:read', policies, resource, handler, ...more } } },
    options,
  );
  const ann = mesh.as(READER);
  const explain = (params = {}) =>
    mesh.as(AUDITOR).call<any>('$policy.$explain', { userId: 'ann', action: 'docs.get', params });
  return { mesh, handler, resource, explain, get: (params = {}) => ann.call('docs.get', params) };
}

describe('the rule pipeline', () => {
  test('runs the lowest priority first, goes on after an ALLOW and ends at the first DENY', async () => {
    const last = jest.fn(allow);
    const { get, explain, handler } = await reading([
      { name: 'Last', check: last },
      { name: 'No', priority: 30, check: async () => deny('closed', { until: 'May' }) },
      { name: 'Yes', priority: 10, check: allow },
      { name: 'Pass', priority: 20, check: skip },
    ]);
    const refusal = await get().catch((error) => error);
    expect(refusal).toMatchObject({ code: 403, type: 'policy_denied' });
    expect((refusal as any).data).toEqual({ reason: { code: 'closed', params: { until: 'May' } } });
    expect((await explain()).trace).toBe('RBAC:ALLOW -> Yes:ALLOW -> Pass:SKIP -> No:DENY(closed)');
    expect(last).not.toHaveBeenCalled();
    expect(handler).not.toHaveBeenCalled();
  });

  test('cannot allow what layer 1 refused, and loads nothing for such a caller', async () => {
    const { mesh, resource } = await reading([{ name: 'Yes', check: allow }]);
    expect(await outcomeOf(mesh.as({}).call('docs.get'))).toBe('insufficient_permissions');
    expect(resource).not.toHaveBeenCalled();
  });

  test('loads the record once, and gives that very record to each rule and the handler', async () => {
    const check = jest.fn(skip);
    const { get, resource } = await reading([
      { name: 'A', check },
      { name: 'B', check },
    ]);
    expect(await get()).toBe(DOC);
    expect(resource).toHaveBeenCalledTimes(1);
    expect(check.mock.calls.map((args: any[]) => args[2] === DOC)).toEqual([true, true]);
  });

  test.each([
    ['throws', () => JSON.parse('secret'), 'internal_error'],
    ['rejects', () => Promise.reject(new Error('secret')), 'internal_error'],
    ['hangs', never, 'unavailable'],
    ['returns nothing', () => undefined, 'internal_error'],
    ['returns true', () => true, 'internal_error'],
    ['misspells its effect', () => ({ effect: 'allow' }), 'internal_error'],
    ['denies with no reason', () => ({ effect: 'DENY' }), 'policy_denied'],
  ])('refuses the call when a rule %s, and no fallback answers for it', async (_, check, type) => {
    const fallback = jest.fn();
    const { get, handler, explain } = await reading([{ name: 'Bad', check }], {
      policyTimeout: 50,
      fallback,
    });
    const refusal: any = await get().catch((error) => error);
    expect(refusal.type).toBe(type);
    expect(refusal.message).not.toContain('secret');
    expect(await explain()).toMatchObject({ allowed: false, error: { type } });
    expect(handler).not.toHaveBeenCalled();
    expect(fallback).not.toHaveBeenCalled();
  });

  test.each([
    ['finds nothing', () => null, 'not_found'],
    ['throws', () => Promise.reject(new Error('down')), 'unavailable'],
    ['hangs', never, 'unavailable'],
    ['gives a list', () => [], 'unavailable'],
    ['gives true', () => true, 'unavailable'],
  ])('refuses the call when the loader %s', async (_, resource, type) => {
    const { get, handler } = await reading([], { resource, policyTimeout: 50 });
    expect(await outcomeOf(get())).toBe(type);
    expect(handler).not.toHaveBeenCalled();
  });

  test("answers and explains another tenant's record exactly as a missing one", async () => {
    const resource = ({ id }: any) => ({ foreign: { tenantId: 'globex' }, orphan: {} })[id as string];
    const { get, explain } = await reading([tenantBoundary()], { resource });
    const seen = async (id: string) => {
      const { message, code, type, data } = (await get({ id }).catch((error) => error)) as any;
      return [{ message, code, type, data }, await explain({ id })];
    };
    const missing = await seen('missing');
    expect(missing[0].code).toBe(404);
    expect(await seen('foreign')).toEqual(missing);
    expect(await seen('orphan')).toEqual(missing);
  });

  test('shows rules the stored record of an update, whatever the input says', async () => {
    const check = (...args: any[]) =>
      args[3].stored === DOC && args[2].tenantId === 'x' ? allow() : deny('no');
    const { get } = await reading([{ name: 'Both', check }], { operation: 'update' });
    expect(await outcomeOf(get({ tenantId: 'x' }))).toBe('ok');
  });

  test('shows rules the params as the validator leaves them', async () => {
    const check = (...args: any[]) => (args[3].params.size > 9 ? deny('too_big') : allow());
    const { get } = await reading([{ name: 'Size', check }], { params: { size: 'number|default:10' } });
    expect(await outcomeOf(get())).toBe('too_big');
    expect(await outcomeOf(get({ size: 9 }))).toBe('ok');
  });

  test('loads nothing for an id that was only the caller’s own before it was sanitized', async () => {
    const selfAccess = { paramKey: 'id', subjectPath: 'id' };
    const { mesh, resource } = await reading([], { selfAccess, params: { id: 'string|lowercase' } });
    const asked = mesh.as({ id: 'Bob' }).call('docs.get', { id: 'Bob' });
    expect(await outcomeOf(asked)).toBe('insufficient_permissions');
    expect(resource).not.toHaveBeenCalled();
    const question = { userId: 'Bob', action: 'docs.get', params: { id: 'Bob' } };
    expect(await mesh.as(AUDITOR).call('$policy.$explain', question)).toMatchObject({ allowed: false });
  });

  test('asks a rule about each permission of the tag that it supports', async () => {
    const check = (_: unknown, permission: string) =>
      permission === 'doc:print' ? deny('no_paper') : allow();
    const { mesh } = await reading([{ name: 'Paper', check }], { permission: ['doc:read', 'doc:print'] });
    expect(await outcomeOf(mesh.as({ permissions: ['doc:*'] }).call('docs.get'))).toBe('no_paper');
  });

  test('checks a call from another action of the same service', async () => {
    const get = { permission: 'doc:read', resource: () => ({ tenantId: 'globex' }), handler: () => 'secret' };
    const via = { permission: 'public', operation: 'none', handler: (ctx: any) => ctx.call('docs.get') };
    const mesh = await serve({ policies: [tenantBoundary()], actions: { get, via } });
    expect(await outcomeOf(mesh.as(READER).call('docs.via'))).toBe('not_found');
    expect(await mesh.as({ ...READER, tenantId: 'globex' }).call('docs.via')).toBe('secret');
  });
});

describe('a cached reply', () => {
  const cached = { broker: { cacher: 'Memory' as const } };

  test('is refused as soon as a rule refuses the record', async () => {
    let verdict = allow();
    const { get, handler } = await reading([{ name: 'Now', check: () => verdict }], { cache: true }, cached);
    await get();
    await get();
    expect(handler).toHaveBeenCalledTimes(1);
    verdict = deny('withdrawn');
    expect(await outcomeOf(get())).toBe('withdrawn');
  });

  test('of a list is not served once the filter differs', async () => {
    let name = /^a/;
    const handler = jest.fn((ctx) => String(ctx.locals.filter.$and[0].name));
    const list = { resource: undefined, operation: 'list', cache: true, handler };
    const { get } = await reading([{ name: 'Names', check: skip, filter: () => ({ name }) }], list, cached);
    expect([await get(), await get()]).toEqual(['/^a/', '/^a/']);
    expect(handler).toHaveBeenCalledTimes(1);
    name = /^b/;
    expect(await get()).toBe('/^b/');
  });
});

describe('a list filter', () => {
  const listing = (...filters: unknown[]) =>
    reading(
      filters.map((filter, index) => ({ name: `R${index}`, check: skip, filter: async () => filter })),
      { resource: undefined, operation: 'list', handler: (ctx: any) => ctx.locals.filter },
    );

  test('is the conjunction of all rules, and matches nothing where one gives no access', async () => {
    expect(await (await listing({ a: 1 }, {}, { a: 2 })).get()).toEqual({ $and: [{ a: 1 }, { a: 2 }] });
    expect(await (await listing({}, false)).get()).toEqual({ $and: [{ _id: { $in: [] } }] });
  });

  test.each([[undefined], [null], [true], [[]], [{ owner: undefined }], [{ $or: [{ owner: undefined }] }]])(
    'of %j refuses the call',
    async (filter) => expect(await outcomeOf((await listing(filter)).get())).toBe('internal_error'),
  );
});

describe('the explaining action', () => {
  test("needs auth:decisions:read, and knows only the users of the asker's tenant", async () => {
    const { mesh, explain, handler } = await reading([]);
    const question = { userId: 'ann', action: 'docs.get' };
    expect(await explain()).toMatchObject({ allowed: true });
    expect(await outcomeOf(mesh.as(READER).call('$policy.$explain', question))).toBe(
      'insufficient_permissions',
    );
    expect(
      await mesh.as({ ...AUDITOR, tenantId: 'globex' }).call('$policy.$explain', question),
    ).toMatchObject({
      allowed: false,
      trace: 'RBAC:DENY(inactive)',
    });
    expect(handler).not.toHaveBeenCalled();
  });

  test('runs no hook, and does not know an action that other nodes cannot call', async () => {
    const before = jest.fn();
    await (await reading([], { hooks: { before } })).explain();
    expect(before).not.toHaveBeenCalled();
    expect(await outcomeOf((await reading([], { visibility: 'protected' })).explain())).toBe('not_found');
  });
});
