import fc from 'fast-check';
import { createConnection, type Connection } from 'mongoose';
import inventory from '../../examples/inventory/inventory.service';
import orders from '../../examples/orders/orders.service';
import products from '../../examples/products/products.service';
import { createStaffService } from '../../examples/staff/staff.service';
import { freshMongoUri } from '../support/database';
import { codeBlock } from '../support/docs';
import { ok, startMesh, waitFor, type Client, type Mesh, type SignedIn } from '../support/mesh';
import { call, employees, PEOPLE, ROLES, ROUTES, SEED, TENANTS } from './staff-fixture';

let mesh: Mesh;
let db: Connection;
const people: Record<string, SignedIn> = {};
const ran = jest.fn(() => 'ran');

const boxes = {
  name: 'boxes',
  actions: {
    open: { rest: 'POST /:projectId/:id', permission: ['box:[box:{id}]:open', 'box:see'], handler: ran },
    shake: { permission: 'public', handler: ran },
  },
};
const controllers = [
  {
    routes: [
      { method: 'POST', path: '/api/shake', serviceAction: 'boxes.shake', permission: 'box:shake' },
      { method: 'POST', path: '/api/legacy', serviceAction: 'legacy.run', permission: 'legacy:run' },
    ],
  },
];

const explain = (asker: Client, userId: string, action: string, params?: object) =>
  asker.post('/api/authz/explain', { userId, action, params });
const answerOf = ({ status, body }: any) => [status, body.error?.reason?.code];

async function store(records: object[]) {
  await db.collection('employees').deleteMany({});
  await db
    .collection('employees')
    .insertMany(records.map((record) => ({ name: 'Someone', __v: 0, ...record })));
}

beforeAll(async () => {
  const uri = freshMongoUri();
  db = await createConnection(uri).asPromise();
  mesh = await startMesh({
    services: [createStaffService(uri), products, inventory, orders, boxes],
    controllers,
  });
  for (const id of TENANTS) {
    await ok(mesh.admin.post('/api/tenants', { id, name: id }));
    for (const role of ROLES) {
      const permissions = role === 'employee' ? ['staff:read'] : ['staff:*', 'staff:tenant'];
      await ok(mesh.admin.inTenant(id).post('/api/roles', { id: role, name: role, permissions }));
    }
  }
  for (const [name, fields] of Object.entries(PEOPLE)) people[name] = await mesh.createUser(fields);
});

afterAll(async () => {
  await mesh?.stop();
  await db?.destroy();
});

describe('the staff example', () => {
  beforeEach(() =>
    store([
      { tenantId: 'globex', id: 'ann', role: 'hr', name: 'Ann of Globex' },
      { tenantId: 'acme', id: 'ann', role: 'employee', name: 'Ann of Acme', departmentId: 'sales' },
      { tenantId: 'acme', id: 'dee', role: 'admin' },
      { tenantId: 'acme', id: 'eli', role: 'employee', departmentId: 'ops' },
    ]),
  );

  test.each([
    ['eve', 'ann', { phone: '555' }, 200, undefined],
    ['eve', 'ann', { role: 'admin' }, 403, 'own_role'],
    ['eve', 'ann', { role: null }, 403, 'own_role'],
    ['eve', 'ann', { $set: { role: 'admin' } }, 422, undefined],
    ['eve', 'ann', { departmentId: null }, 403, 'field_not_editable'],
    ['eve', 'eli', { phone: '555' }, 403, undefined],
    ['hr', 'eli', { role: 'manager' }, 200, undefined],
    ['hr', 'eli', { role: null }, 422, undefined],
    ['hr', 'eli', { role: 'admin' }, 403, 'promotes_to_protected_role'],
    ['hr', 'dee', { phone: '555' }, 403, 'protected_role'],
    ['boss', 'eli', { role: 'admin' }, 200, undefined],
    ['manager', 'ann', { name: 'Anne' }, 200, undefined],
    ['manager', 'ann', { departmentId: 'ops' }, 403, 'leaves_department'],
    ['manager', 'eli', { departmentId: 'sales' }, 403, 'other_department'],
  ])('answers %s, who sends %s the change %j, with %i', async (who, id, changes, status, code) => {
    const stored = () => db.collection('employees').findOne({ tenantId: 'acme', id });
    const before = await stored();
    expect(answerOf(await people[who]!.patch(`/api/staff/${id}`, changes))).toEqual([status, code]);
    expect(await stored()).toMatchObject(status === 200 ? changes : before!);
  });

  test('lets HR create and delete an employee, and neither create nor delete an admin', async () => {
    const create = (role: string) => people.hr!.post('/api/staff', { id: 'new', name: 'New', role });
    expect(answerOf(await create('admin'))).toEqual([403, 'promotes_to_protected_role']);
    expect(await create('employee')).toMatchObject({ status: 201, body: { tenantId: 'acme' } });
    expect(answerOf(await people.hr!.delete('/api/staff/dee'))).toEqual([403, 'protected_role']);
    expect((await people.hr!.delete('/api/staff/new')).status).toBe(200);
  });

  test('keeps an id that two tenants have apart, and shows nothing of one that only the other has', async () => {
    await ok(people.otherHr!.patch('/api/staff/ann', { phone: '1' }));
    expect(await ok(people.eve!.get('/api/staff/ann'))).toEqual({
      id: 'ann',
      tenantId: 'acme',
      name: 'Ann of Acme',
      role: 'employee',
      departmentId: 'sales',
    });
    expect(await ok(people.otherHr!.get('/api/staff'))).toMatchObject({ total: 1, items: [{ phone: '1' }] });
    const seen = async (id: string) => [
      (await people.otherHr!.patch(`/api/staff/${id}`, { phone: '2' }, { 'x-request-id': 'same' })).body,
      await ok(explain(mesh.admin.inTenant('globex'), 'ann', 'staff.get', { id })),
    ];
    expect(await seen('dee')).toEqual(await seen('nobody'));
    expect((await seen('dee'))[0].error.type).toBe('not_found');
  });

  test('is explained as the manual shows', async () => {
    const shown = JSON.parse(codeBlock('docs/http-api.md', '"allowed": false').replace('"HR"', '"hr"'));
    const acme = mesh.admin.inTenant('acme');
    expect(await ok(explain(acme, people.hr!.id, 'staff.update', { id: 'dee', phone: '1' }))).toEqual(shown);
  });

  test("puts the trace in the audit log under the caller's correlation id, and not in the answer", async () => {
    const { body } = await people.hr!.patch(
      '/api/staff/dee',
      { phone: 'private' },
      { 'x-request-id': 'trace-1' },
    );
    expect(body.error).toEqual({
      type: 'policy_denied',
      message: expect.any(String),
      reason: { code: 'protected_role' },
      correlationId: 'trace-1',
    });
    const entries = async () =>
      (await ok(mesh.admin.inTenant('acme').get('/api/audit?correlationId=trace-1'))).items;
    await waitFor('the denial to be audited', async () => (await entries()).length > 0);
    expect((await entries())[0].details).toEqual({
      action: 'staff.update',
      layer: 2,
      type: 'policy_denied',
      params: { id: 'dee' },
      trace: 'RBAC:ALLOW -> TenantBoundary:ALLOW -> SelfAccess:SKIP -> Hierarchy:DENY(protected_role)',
    });
  });
});

describe('an explanation', () => {
  test('always agrees with the real call, and changes nothing', async () => {
    const seen = new Set<string>();
    const all = () => db.collection('employees').find().toArray();
    const calls = fc.array(fc.tuple(fc.constantFrom(...Object.keys(PEOPLE)), call), {
      minLength: 8,
      maxLength: 8,
    });
    const property = fc.asyncProperty(employees, calls, async (records, made) => {
      await store(records);
      for (const [who, { action, params }] of made) {
        const { id, tenantId, request } = people[who]!;
        const before = await all();
        const said = await ok(explain(mesh.admin.inTenant(tenantId), id, `staff.${action}`, params));
        expect(await all()).toEqual(before);
        const { status, body } = await request(...ROUTES[action]!(params));
        // A 409 is the handler's own answer to an id in use, so the guard let that call through.
        expect(said.allowed).toBe(status < 300 || status === 409);
        if (!said.allowed) expect(said.error).toMatchObject({ status, type: body.error.type });
        if (body.error?.reason) expect(said.steps.at(-1).reason).toEqual(body.error.reason);
        seen.add(said.allowed ? 'allowed' : said.steps.at(-1).name);
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: 25 });
    const endings = ['allowed', 'RBAC', 'Params', 'Resource', 'SelfAccess', 'Hierarchy', 'DepartmentScope'];
    expect([...seen].sort()).toEqual(endings.sort());
  });

  test('names each grant that matched with where it came from, or else what is missing', async () => {
    const { admin } = mesh;
    await ok(admin.post('/api/roles', { id: 'base', name: 'Base', permissions: ['box:see'] }));
    await ok(
      admin.post('/api/roles', { id: 'top', name: 'Top', inherits: ['base'], permissions: ['*:see'] }),
    );
    await ok(admin.post('/api/groups', { id: 'crew', name: 'Crew', permissions: ['box:see'] }));
    const { id } = await mesh.createUser({ roles: ['top'], groups: ['crew'], permissions: ['box:see'] });
    await ok(admin.post('/api/projects', { id: 'p1', name: 'One', members: [id] }));
    await ok(admin.patch(`/api/permissions/projects/p1/users/${id}`, { permissions: ['box:[box:*]:open'] }));

    const { allowed, steps } = await ok(explain(admin, id, 'boxes.open', { projectId: 'p1', id: 7 }));
    const ways = ({ permission, sources }: any) => [
      permission,
      sources.map(({ kind, id = '-', grant }: any) => `${kind} ${id} ${grant}`).sort(),
    ];
    expect(allowed).toBe(true);
    expect(steps[0].permissions.map(ways)).toEqual([
      ['box:[box:7]:open', ['project p1 box:[box:*]:open']],
      ['box:see', ['direct - box:see', 'group crew box:see', 'inherited base box:see', 'role top *:see']],
    ]);

    const elsewhere = await ok(explain(admin, id, 'boxes.open', { projectId: 'p2', id: 7 }));
    expect(elsewhere).toMatchObject({
      trace: 'RBAC:DENY(missing)',
      error: { type: 'insufficient_permissions' },
    });
    expect(elsewhere.steps[0].permissions[0]).toEqual({
      permission: 'box:[box:7]:open',
      held: false,
      sources: [],
    });
    expect(ran).not.toHaveBeenCalled();
  });

  test("counts a controller's tag, and runs no handler of a service that has no guard", async () => {
    await mesh.plainBroker({ name: 'legacy', actions: { run: ran, hidden: ran } });
    const holder = await mesh.createUser({ permissions: ['box:shake', 'legacy:run'] });
    const other = await mesh.createUser();
    for (const action of ['boxes.shake', 'legacy.run']) {
      expect((await ok(explain(mesh.admin, holder.id, action))).allowed).toBe(true);
      expect((await ok(explain(mesh.admin, other.id, action))).trace).toBe('RBAC:DENY(missing)');
    }
    expect((await explain(mesh.admin, holder.id, 'legacy.hidden')).status).toBe(404);
    expect(ran).not.toHaveBeenCalled();
    expect([(await holder.post('/api/shake')).status, (await other.post('/api/shake')).status]).toEqual([
      200, 403,
    ]);
  });

  test("needs auth:decisions:read, and covers only the asker's tenant", async () => {
    const auditor = await mesh.createUser({ tenantId: 'globex', permissions: ['auth:decisions:read'] });
    expect((await ok(explain(auditor, 'ann', 'staff.list'))).allowed).toBe(true);
    expect((await ok(explain(auditor, 'ann', 'svc-auth.tenants.list'))).trace).toBe('RBAC:DENY(not-admin)');
    expect((await explain(people.otherHr!, 'ann', 'staff.list')).status).toBe(403);
    expect((await explain(auditor, 'bob', 'staff.list')).status).toBe(404);
    expect((await explain(auditor, 'ann', 'staff.missing')).status).toBe(404);
    expect((await explain(auditor.inTenant('acme'), 'bob', 'staff.list')).status).toBe(403);
  });

  test('refuses a deactivated user', async () => {
    const { id } = await mesh.createUser({ permissions: ['product:read'] });
    await ok(mesh.admin.patch(`/api/users/${id}`, { active: false }));
    expect(await ok(explain(mesh.admin, id, 'products.list'))).toMatchObject({
      trace: 'RBAC:DENY(inactive)',
      error: { status: 401 },
    });
  });
});

describe('the orders example', () => {
  const shopper = (permissions = ['order:*', 'product:read', 'inventory:read']) =>
    mesh.createUser({ tenantId: 'acme', permissions, attributes: { creditLimit: 50 } });
  const order = (user: Client, quantity: number, more = {}) =>
    user.post('/api/orders', { productId, quantity, total: quantity * 10, ...more });
  let productId: string;

  beforeAll(async () => {
    productId = (await ok(mesh.admin.inTenant('acme').post('/api/products', { name: 'Pen', price: 10 }))).id;
    await ok(mesh.admin.patch('/api/service-accounts/orders', { permissions: ['inventory:reserve'] }));
  });

  test('takes stock as itself, which no user can, not even one who holds the permission', async () => {
    const user = await shopper();
    const placed = await ok(order(user, 2));
    expect(placed).toMatchObject({ customerId: user.id, tenantId: 'acme', total: 20 });
    expect(await ok(user.get(`/api/inventory/${productId}`))).toEqual({ available: 98 });

    const reserve = ({ token }: SignedIn) =>
      mesh.services.products!.call(
        'inventory.reserve',
        { tenantId: 'acme', productId, quantity: 1 },
        { meta: { token } },
      );
    await expect(reserve(user)).rejects.toMatchObject({ type: 'insufficient_permissions' });
    await expect(reserve(await shopper(['inventory:reserve']))).rejects.toMatchObject({
      type: 'policy_denied',
    });
  });

  test('reads the product for the user, who therefore needs product:read', async () => {
    const { status, body } = await order(await shopper(['order:create']), 1);
    expect([status, body.error.missingPermissions]).toEqual([403, ['product:read']]);
  });

  test('takes orders only for oneself, at the true price, and shows them to nobody else', async () => {
    const [user, other] = [await shopper(), await shopper()];
    expect(answerOf(await order(user, 1, { customerId: other.id }))).toEqual([403, 'not_your_order']);
    expect((await order(user, 9, { total: 1 })).status).toBe(409);
    const { id } = await ok(order(user, 1, { customerId: user.id }));
    expect((await user.get(`/api/orders/${id}`)).status).toBe(200);
    expect(answerOf(await other.get(`/api/orders/${id}`))).toEqual([403, 'not_your_order']);
  });

  test('keeps to the credit limit, also for orders placed at once', async () => {
    const user = await shopper();
    const replies = await Promise.all([order(user, 3), order(user, 3), order(user, 3)]);
    expect(replies.filter(({ status }) => status === 201)).toHaveLength(1);
    expect((await order(user, 3)).body.error.reason).toEqual({
      code: 'over_credit_limit',
      params: { left: 20 },
    });
    expect((await order(user, 2)).status).toBe(201);
  });
});
