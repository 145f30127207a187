import { deny, skip } from 'meshgate/policy';
import { ok, startMesh, type Client, type Mesh } from '../support/mesh';
import { graphql, openSocket, type Socket } from './clients';

const RECORD = { type: 'object', props: { id: 'string', by: 'string' } };
let handled = 0;
const answer = (ctx: any) => {
  handled += 1;
  return { id: ctx.params.id, by: ctx.meta.user?.id ?? 'nobody' };
};
const common = { params: { id: 'string' }, returns: RECORD, handler: answer };

const staff = {
  name: 'staff',
  actions: {
    hours: { ...common, rest: 'GET /:id/hours', permission: 'unauthenticated' },
    card: { ...common, rest: 'GET /:id/card', permission: 'public' },
    get: {
      ...common,
      rest: 'GET /:id',
      permission: 'staff:read',
      selfAccess: { paramKey: 'id', subjectPath: 'id' },
    },
    promote: {
      ...common,
      rest: 'POST /:id/promote',
      permission: 'staff:promote',
      operation: 'none',
      policies: [
        {
          name: 'Probation',
          check: (user: any) => (user.attributes.probation ? deny('on_probation') : skip()),
        },
      ],
    },
    unrouted: { ...common, permission: 'unauthenticated' },
  },
};

const ACTIONS = [
  { name: 'staff.hours', method: 'GET', path: '/api/staff/ann/hours', field: 'query { it: staffHours' },
  { name: 'staff.card', method: 'GET', path: '/api/staff/ann/card', field: 'query { it: staffCard' },
  { name: 'staff.get', method: 'GET', path: '/api/staff/ann', field: 'query { it: staffGet' },
  {
    name: 'staff.promote',
    method: 'POST',
    path: '/api/staff/ann/promote',
    field: 'mutation { it: staffPromote',
  },
];

const [OK, ANONYMOUS, LACKS] = ['ok', '401 unauthenticated', '403 insufficient_permissions'];
const ENDED = '401 invalid_token';
const TABLE = {
  anonymous: [OK, ANONYMOUS, ANONYMOUS, ANONYMOUS],
  'lacking the permission': [OK, OK, LACKS, LACKS],
  allowed: [OK, OK, OK, OK],
  'asking about themselves': [OK, OK, OK, LACKS],
  'denied by a rule': [OK, OK, OK, '403 policy_denied'],
  'an admin': [OK, OK, OK, OK],
  'stripped of their grants': [OK, OK, LACKS, LACKS],
  'signed out': [OK, ENDED, ENDED, ENDED],
};

let mesh: Mesh;
const callers = new Map<string, { client: Client; socket: Socket }>();

const failure = ({ correlationId, ...error }: any) => {
  expect(correlationId).toEqual(expect.any(String));
  return { error };
};

async function outcomes(who: string, { name, method, path, field }: (typeof ACTIONS)[number]) {
  const { client, socket } = callers.get(who)!;
  const { status, body } = await client.request(method, path);
  const { data, errors } = await graphql(client, `${field}(id: "ann") { id by } }`);
  return {
    rest: status === 200 ? { result: body } : failure({ ...body.error, status }),
    graphql: errors ? failure(errors[0].extensions) : { result: data.it },
    socket: await socket.call(name, { id: 'ann' }).then(
      (result) => ({ result }),
      (error) => failure(error.data),
    ),
  } as Record<string, any>;
}

beforeAll(async () => {
  mesh = await startMesh({ services: [staff] });
  const permissions = ['staff:read', 'staff:promote'];
  const stripped = await mesh.createUser({ permissions });
  const signedOut = await mesh.createUser({ permissions });
  const clients = {
    anonymous: mesh.anonymous,
    'lacking the permission': await mesh.createUser({ permissions: ['staff:delete'] }),
    allowed: await mesh.createUser({ permissions }),
    'asking about themselves': await mesh.createUser({ id: 'ann' }),
    'denied by a rule': await mesh.createUser({ permissions, attributes: { probation: true } }),
    'an admin': mesh.admin,
    'stripped of their grants': stripped,
    'signed out': signedOut,
  };
  for (const [who, client] of Object.entries(clients))
    callers.set(who, { client, socket: await openSocket(client) });

  // Both are revoked with their sockets open and every cache warm.
  for (const who of ['stripped of their grants', 'signed out']) {
    for (const outcome of Object.values(await outcomes(who, ACTIONS[3]!)))
      expect(outcome).toHaveProperty('result');
  }
  await ok(mesh.admin.patch(`/api/users/${stripped.id}`, { permissions: [] }));
  await ok(signedOut.post('/api/auth/logout'));
});
afterAll(() => mesh?.stop());

describe.each(Object.entries(TABLE))('a caller who is %s', (who, row) => {
  test.each(ACTIONS.map((action, column) => [row[column], action.name, action] as const))(
    'gets %s from %s over REST, GraphQL and WebSocket alike',
    async (expected, _name, action) => {
      const before = handled;
      const { rest, graphql, socket } = await outcomes(who, action);
      expect(rest.error ? `${rest.error.status} ${rest.error.type}` : OK).toBe(expected);
      expect(graphql).toEqual(rest);
      expect(socket).toEqual(rest);
      expect(handled - before).toBe(expected === OK ? 3 : 0);
    },
  );
});

test('an action without a route is on no protocol, even for an admin', async () => {
  const { client, socket } = callers.get('an admin')!;
  const before = handled;
  expect((await client.post('/api/staff/ann/unrouted', { id: 'ann' })).status).toBe(404);
  const { body } = await client.post('/graphql', { query: 'mutation { staffUnrouted(id: "ann") { id } }' });
  expect(body.errors[0].message).toMatch(/Cannot query field "staffUnrouted"/);
  for (const method of ['staff.unrouted', 'svc-auth.sync', 'api-gateway.rest', '$node.options']) {
    await expect(socket.call(method, { id: 'ann' })).rejects.toMatchObject({ code: -32601 });
  }
  expect(handled).toBe(before);
});

test('an answer that REST sends with an error status is an error on the other protocols', async () => {
  const params = { grant_type: 'client_credentials', client_id: 'nobody', client_secret: 'wrong' };
  const { status, body } = await mesh.anonymous.post('/api/auth/token', params);
  const expected = { status, message: body.error_description };
  expect(status).toBe(401);
  await expect(callers.get('anonymous')!.socket.call('svc-auth.token', params)).rejects.toMatchObject({
    data: expected,
  });
  const { errors } = await graphql(
    mesh.anonymous,
    'mutation { svcAuthToken(grant_type: "client_credentials", client_id: "nobody", client_secret: "wrong") { access_token } }',
  );
  expect(errors[0].extensions).toMatchObject(expected);
});
