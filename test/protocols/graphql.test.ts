import { buildClientSchema, getIntrospectionQuery, validateSchema } from 'graphql';
import { auditServer } from 'graphql-http';
import { startMesh, waitFor, type Mesh, type SignedIn } from '../support/mesh';
import { graphql } from './clients';

const ran: string[] = [];
const echo = (ctx: any) => {
  ran.push(ctx.action.name);
  return ctx.params;
};

const shop = {
  name: 'shop',
  actions: {
    find: { rest: 'GET /', permission: 'shop:read', handler: echo },
    ledger: { rest: 'GET /ledger', permission: 'shop:audit', handler: echo },
    order: {
      rest: 'POST /orders',
      permission: 'shop:read',
      params: {
        lines: {
          type: 'array',
          items: { $$type: 'object', sku: 'string', count: 'number|integer|min:1|max:9' },
        },
        note: 'string|default:none',
      },
      returns: { lines: { type: 'array', items: { sku: 'string', count: 'number' } }, note: 'string' },
      handler: echo,
    },
    redeem: { rest: 'GET /coupons/:code', permission: 'unauthenticated', handler: echo },
    mistyped: {
      rest: 'GET /mistyped',
      permission: 'public',
      returns: { good: 'string', bad: 'number' },
      handler: () => ({ good: 'yes', bad: 'a secret' }),
    },
    crash: { rest: 'GET /crash', permission: 'public', handler: () => Promise.reject(new Error('a secret')) },
  },
};

let mesh: Mesh;
let user: SignedIn;

const post = async (body: unknown) => (await user.post('/graphql', body)).body;
const repeat = (times: number, text: (index: number) => string) =>
  Array.from({ length: times }, (_, index) => text(index)).join(' ');

beforeAll(async () => {
  mesh = await startMesh({ services: [shop] });
  user = await mesh.createUser({ permissions: ['shop:read'] });
});
afterAll(() => mesh?.stop());
beforeEach(() => void ran.splice(0));

test('the endpoint passes the audit of the GraphQL over HTTP specification', async () => {
  const results = await auditServer({ url: `${mesh.url}/graphql` });
  expect(results.length).toBeGreaterThan(50);
  const failed = results.filter(({ status }) => status !== 'ok');
  expect(failed.map(({ name }) => name)).toEqual([]);
});

test('a stock introspection gives a valid schema, in which only actions with a GET route are queries', async () => {
  const { data } = await graphql(mesh.anonymous, getIntrospectionQuery({ inputValueDeprecation: true }));
  const schema = buildClientSchema(data);
  expect(validateSchema(schema)).toEqual([]);
  const queries = schema.getQueryType()!.getFields();
  const mutations = schema.getMutationType()!.getFields();
  expect(Object.keys(queries)).toEqual(expect.arrayContaining(['shopFind', 'svcAuthUsersList', 'svcAuthMe']));
  expect(Object.keys(mutations)).toEqual(expect.arrayContaining(['shopOrder', 'svcAuthLogin']));
  expect(queries).not.toHaveProperty('shopOrder');
  expect(String(queries.shopFind!.type)).toBe('JSON');
  expect(queries.shopFind!.description).toBe('Needs `shop:read`.');
});

test("arguments reach the action as its params, and the service's defaults apply", async () => {
  const lines = [{ sku: 'tea', count: 2 }];
  const query =
    'mutation ($lines: [ShopOrderLinesInput!]!) { shopOrder(lines: $lines) { note lines { sku count } } }';
  expect(await graphql(user, query, { lines })).toEqual({ data: { shopOrder: { note: 'none', lines } } });
  const { errors } = await graphql(user, query, { lines: [{ sku: 'tea', count: 10 }] });
  expect(errors[0].extensions).toMatchObject({ status: 422, fields: [{ field: 'lines[0].count' }] });
});

test('an action that declares no params takes them as one JSON object', async () => {
  expect(await graphql(user, '{ shopFind(params: { tags: ["a"] }) }')).toEqual({
    data: { shopFind: { tags: ['a'] } },
  });
  for (const params of ['7', '{ __proto__: { admin: true } }']) {
    const { errors } = await graphql(user, `{ shopFind(params: ${params}) }`);
    expect(errors[0].extensions.type).toBe('bad_request');
  }
  expect(ran).toEqual(['shop.find']);
});

test('a refused field leaves the others answered', async () => {
  const { data, errors } = await graphql(user, '{ shopLedger shopFind svcAuthMe { email } }');
  expect(data).toEqual({ shopLedger: null, shopFind: {}, svcAuthMe: { email: user.email } });
  expect(errors).toMatchObject([
    { path: ['shopLedger'], extensions: { missingPermissions: ['shop:audit'] } },
  ]);
});

test('neither a crash nor an answer that breaks its returns rule shows internals', async () => {
  const result = await graphql(user, '{ shopCrash shopMistyped { good bad } }');
  expect(result.data).toEqual({ shopCrash: null, shopMistyped: { good: 'yes', bad: null } });
  expect(result.errors.map((error: any) => error.extensions.type)).toEqual([
    'internal_error',
    'internal_error',
  ]);
  expect(JSON.stringify(result)).not.toContain('secret');
});

test('GET runs a query and never a mutation', async () => {
  const get = (query: string) => user.get(`/graphql?${new URLSearchParams({ query })}`);
  expect((await get('mutation { shopOrder(lines: []) { note } }')).status).toBe(405);
  expect((await get('{ shopFind }')).body).toEqual({ data: { shopFind: {} } });
  expect(ran).toEqual(['shop.find']);
});

describe('one request is one attempt', () => {
  const login = (password: string) =>
    `svcAuthLogin(email: "${user.email}", password: "${password}") { accessToken }`;

  test('at signing in, whatever its aliases', async () => {
    const { data, errors } = await post({
      query: `mutation { a: ${login('wrong')} b: ${login(user.password)} }`,
    });
    expect(data).toEqual({ a: null, b: null });
    expect(errors.map((error: any) => error.extensions.type)).toEqual([
      'invalid_credentials',
      'rate_limited',
    ]);
    const alone = await post({ query: `mutation { b: ${login(user.password)} }` });
    expect(alone.data.b.accessToken).toEqual(expect.any(String));
  });

  test('at the current password', async () => {
    const change =
      'svcAuthChangePassword(currentPassword: "wrong", newPassword: "long enough for it") { success }';
    const { errors } = await post({ query: `mutation { a: ${change} b: ${change} }` });
    expect(errors.map((error: any) => error.extensions.type)).toEqual(['validation_failed', 'rate_limited']);
  });

  test('at any open action, across a batch, while other actions may repeat', async () => {
    const answers = await post(
      ['A', 'B'].map((code) => ({ query: `{ shopRedeem(code: "${code}") shopFind }` })),
    );
    expect(answers.map(({ data }: any) => data.shopRedeem)).toEqual([{ code: 'A' }, null]);
    expect(ran.sort()).toEqual(['shop.find', 'shop.find', 'shop.redeem']);
  });
});

test.each([
  [
    '20 levels of depth',
    `{ shopFind __schema { queryType { ${repeat(20, () => 'ofType {')} name ${'}'.repeat(23)}`,
  ],
  ['25 aliases', `{ shopFind svcAuthMe { ${repeat(26, (n) => `a${n}: id`)} } }`],
  ['25 fields at the top level', `{ ${repeat(26, () => 'shopFind')} }`],
  ['500 fields and fragments', '{ shopFind ...A } fragment A on Query { ...A }'],
  [
    '500 fields and fragments',
    `{ shopFind svcAuthMe { ...F0 } } ${repeat(30, (n) => `fragment F${n} on SvcAuthMeResult { ...F${n + 1} ...F${n + 1} }`)}`,
  ],
  ['25 repeats', `{ shopFind svcAuthMe { ${repeat(26, () => '... { id }')} } }`],
  ['2000 tokens', `{ shopFind(params: { list: [${repeat(2000, String)}] }) }`],
  ['100000 characters', `{ shopFind(params: { text: "${'x'.repeat(100_000)}" }) }`],
])('a query over the limit of %s runs nothing', async (limit, query) => {
  const { data, errors } = await post({ query });
  expect(errors).toMatchObject([
    { message: expect.stringContaining(limit), extensions: { type: 'bad_request' } },
  ]);
  expect(data).toBeUndefined();
  expect(ran).toEqual([]);
});

test('a batch has at most 10 operations, which share the limits of one', async () => {
  expect((await post(Array(11).fill({ query: '{ shopFind }' }))).errors[0].message).toMatch(/1 to 10/);
  const [first, second] = await post(Array(2).fill({ query: `{ ${repeat(25, (n) => `a${n}: shopFind`)} }` }));
  expect(first.errors).toBeUndefined();
  expect(second.errors[0].message).toMatch(/over the limit/);
  expect(ran).toHaveLength(25);
});

test('a body is held to the limit that REST has', async () => {
  const { status, body } = await user.post('/graphql', { query: '{ shopFind }', pad: 'x'.repeat(2_100_000) });
  expect([status, body.errors[0].extensions.type]).toEqual([413, 'payload_too_large']);
});

test('the schema follows a service as it joins and leaves', async () => {
  const query = { query: '{ lateHello }' };
  expect((await post(query)).data).toBeUndefined();
  const hello = { rest: 'GET /', permission: 'public', handler: () => 'hi' };
  const late = await mesh.join('late', { name: 'late', actions: { hello } });
  expect(await post(query)).toEqual({ data: { lateHello: 'hi' } });
  await late.stop();
  await waitFor('the field to go', async () =>
    /Cannot query field/.test((await post(query)).errors?.[0].message),
  );
});

test('introspection can be switched off, and so can the endpoint', async () => {
  const [blind, off] = await Promise.all([
    mesh.addGateway({ GRAPHQL_INTROSPECTION: 'false' }),
    mesh.addGateway({ GRAPHQL_ENABLED: 'false' }),
  ]);
  const ask = (url: string, query: string) => user.at(url).post('/graphql', { query });
  expect((await ask(blind.url, '{ __schema { types { name } } }')).body.data).toBeUndefined();
  expect((await ask(blind.url, '{ shopLedgr }')).body.errors[0].message).not.toContain('shopLedger');
  expect((await ask(blind.url, '{ shopFind }')).body).toEqual({ data: { shopFind: {} } });
  expect((await ask(off.url, '{ shopFind }')).status).toBe(404);
});
