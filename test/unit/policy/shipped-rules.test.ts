import { model, Schema, Types } from 'mongoose';
import { attributeOf, departmentScope, hierarchy, selfAccess, skip, tenantBoundary } from 'meshgate/policy';
import { outcomeOf, serve } from './fixture';

const person = (id: string, role: unknown, departmentId?: string) => ({
  id,
  tenantId: 'default',
  role,
  departmentId,
});
const PEOPLE = [
  person('eve', 'employee', 'sales'),
  person('oli', 'employee', 'ops'),
  person('ada', ['employee', 'admin'], 'sales'),
  person('hal', 'hr'),
  person('hugo', 'hr'),
];

const EVERYWHERE = ['staff:*', 'staff:tenant'];
const EVE = { id: 'eve' };
const HR = { id: 'hal', roles: ['hr'], permissions: EVERYWHERE };
const MANAGER = {
  id: 'max',
  roles: ['manager'],
  permissions: EVERYWHERE,
  attributes: { departmentId: 'sales' },
};
const ADMIN = { id: 'root', isAdmin: true, roles: ['hr', 'manager'] };

const POLICIES = [
  tenantBoundary(),
  selfAccess({ fields: ['phone', 'address', 'profile.bio'] }),
  hierarchy({ roles: ['hr'], protectedRoles: ['admin', 'hr'], unless: ['boss'] }),
  departmentScope({ roles: ['manager'] }),
];

/** No action has `params`, so the rules alone stand between an input and the handler. */
async function act(user: object, action: string, params: object, policies: unknown[] = POLICIES, more = {}) {
  const resource = ({ id }: any) => PEOPLE.find((each) => each.id === id);
  const one = { resource, selfAccess: { paramKey: 'id', subjectPath: 'id' }, handler: () => null, ...more };
  const mesh = await serve({
    policies,
    actions: {
      get: { ...one, permission: 'staff:read' },
      update: { ...one, permission: 'staff:update' },
      remove: { ...one, permission: 'staff:delete' },
      create: { permission: 'staff:create', operation: 'create', handler: () => null },
    },
  });
  return outcomeOf(mesh.as(user).call(`docs.${action}`, params));
}

const spellings = (field: string, value: string) => [
  { [field]: value },
  { [field]: [value] },
  { [field]: { _id: value } },
  { [field]: { name: value } },
  { [`${field}.0`]: value },
  { [`${field}.$[]`]: value },
  { $set: { [field]: value } },
  { $set: { [`${field}.name`]: value } },
  { $setOnInsert: { [field]: value } },
  { $max: { [field]: value } },
  { $push: { [field]: { $each: [value] } } },
  { $rename: { phone: field } },
  { $set: { $set: { [field]: value } } },
  { $set: [{ [field]: value }] },
];
const removals = (field: string) => [
  { [field]: null },
  { $unset: { [field]: '' } },
  { $rename: { [field]: 'phone' } },
];

describe('self-access', () => {
  test.each([
    { phone: '1' },
    { phone: null },
    { $set: { phone: '1' } },
    { $unset: { phone: '' } },
    { address: { city: 'Oslo' } },
    { 'address.city': 'Oslo', 'profile.bio': 'Hi' },
  ])('lets a user send %j', async (changes) => {
    expect(await act(EVE, 'update', { id: 'eve', ...changes })).toBe('ok');
  });

  test.each([...spellings('role', 'admin'), ...removals('role')])(
    'never lets a user send %j',
    async (changes) => {
      const lax = [selfAccess({ fields: ['phone', 'role'] })];
      expect(await act(EVE, 'update', { id: 'eve', ...changes }, lax)).toMatch(
        /^(own_role|ambiguous_update)$/,
      );
    },
  );

  test.each([
    { name: 'x' },
    { phoneVerified: true },
    { data: { role: 'admin' } },
    { profile: { bio: '', grade: 9 } },
  ])('refuses the unlisted field in %j', async (changes) =>
    expect(await act(EVE, 'update', { id: 'eve', ...changes })).toBe('field_not_editable'),
  );

  test("keeps scope 'own' to the caller's record, and lets a wider one through", async () => {
    expect(await act({ id: 'eve', permissions: ['staff:read'] }, 'get', { id: 'oli' })).toBe(
      'not_own_record',
    );
    expect(await act({ id: 'eve', permissions: EVERYWHERE }, 'get', { id: 'oli' })).toBe('ok');
  });

  test('does not let anyone give themselves a role by creating their own record', async () => {
    const newcomer = { id: 'new', permissions: EVERYWHERE };
    expect(await act(newcomer, 'create', { id: 'new', role: 'admin' })).toBe('own_role');
    expect(await act(newcomer, 'create', { id: 'new' })).toBe('ok');
  });

  test('judges what `changes` picks out of the params', async () => {
    const mesh = await serve({
      policies: POLICIES,
      actions: {
        update: {
          permission: 'public',
          resource: () => PEOPLE[0],
          changes: ({ data }: any) => data,
          handler() {},
        },
      },
    });
    const send = (data: unknown) => outcomeOf(mesh.as(EVE).call('docs.update', { data }));
    expect(await send({ phone: '1' })).toBe('ok');
    expect(await send({ role: 'admin' })).toBe('own_role');
    expect(await send([{ $set: { role: 'admin' } }])).toBe('ambiguous_update');
  });
});

describe('the hierarchy', () => {
  test.each([
    ['update', { id: 'eve', role: 'manager' }, 'ok'],
    ['update', { id: 'hal', phone: '1' }, 'ok'],
    ['get', { id: 'ada' }, 'ok'],
    ['create', { id: 'new', role: 'employee' }, 'ok'],
    ['remove', { id: 'eve' }, 'ok'],
    ['update', { id: 'ada', phone: '1' }, 'protected_role'],
    ['update', { id: 'ada', role: 'employee' }, 'protected_role'],
    ['update', { id: 'hugo', phone: '1' }, 'protected_role'],
    ['remove', { id: 'ada' }, 'protected_role'],
    ['update', { id: 'eve', role: ' Admin ' }, 'promotes_to_protected_role'],
    ['update', { id: 'eve', role: 'manager', $set: { role: 'admin' } }, 'ambiguous_update'],
  ])('answers HR’s %s of %j with %s', async (action, params, outcome) => {
    expect(await act(HR, action, params)).toBe(outcome);
  });

  test.each(spellings('role', 'admin'))('lets HR neither promote nor create with %j', async (changes) => {
    const refused = /^(promotes_to_protected_role|ambiguous_update)$/;
    expect(await act(HR, 'update', { id: 'eve', ...changes })).toMatch(refused);
    expect(await act(HR, 'create', { id: 'new', ...changes })).toMatch(refused);
  });

  test('finds a nested role field however the input reaches it', async () => {
    const nested = [hierarchy({ roles: ['hr'], protectedRoles: ['admin'], roleField: 'job.grade.role' })];
    for (const action of ['update', 'create']) {
      const send = (changes: object) => act(HR, action, { id: 'eve', ...changes }, nested);
      expect(await send({ job: { grade: { role: 'clerk' } } })).toBe('ok');
      expect(await send({ job: { grade: { role: 'admin' } } })).toBe('promotes_to_protected_role');
      expect(await send({ 'job.grade': { role: 'admin' } })).toBe('promotes_to_protected_role');
      expect(await send({ job: { 'grade.role': 'admin' } })).toBe('ambiguous_update');
    }
  });

  test('does not limit a platform admin, or a holder of an exempt role', async () => {
    expect(await act(ADMIN, 'update', { id: 'ada', phone: '1' })).toBe('ok');
    expect(await act({ ...HR, roles: ['hr', 'boss'] }, 'update', { id: 'ada', phone: '1' })).toBe('ok');
  });
});

describe('department scope', () => {
  test.each([
    ['update', { id: 'eve', phone: '1' }, 'ok'],
    ['update', { id: 'eve', departmentId: 'sales' }, 'ok'],
    ['create', { id: 'new', departmentId: 'sales' }, 'ok'],
    ['get', { id: 'oli' }, 'other_department'],
    ['update', { id: 'oli', departmentId: 'sales' }, 'other_department'],
    ['update', { id: 'eve', departmentId: 'ops' }, 'leaves_department'],
    ['create', { id: 'new', departmentId: ['sales', 'ops'] }, 'leaves_department'],
    ['create', { id: 'new' }, 'other_department'],
  ])('answers a manager’s %s of %j with %s', async (action, params, outcome) => {
    expect(await act(MANAGER, action, params)).toBe(outcome);
  });

  test.each([...spellings('departmentId', 'ops'), ...removals('departmentId')])(
    'lets a manager move nobody out with %j',
    async (changes) =>
      expect(await act(MANAGER, 'update', { id: 'eve', ...changes })).toMatch(
        /^(leaves_department|ambiguous_update)$/,
      ),
  );

  test('gives a manager with no department no records, also none that have no department', async () => {
    expect(await act({ ...MANAGER, attributes: {} }, 'get', { id: 'hal' })).toBe('no_department');
  });
});

describe('the tenant boundary', () => {
  test.each([...spellings('tenantId', 'globex'), ...removals('tenantId')])(
    'lets not even a platform admin write %j',
    async (changes) => {
      expect(await act(ADMIN, 'update', { id: 'eve', ...changes })).toMatch(
        /^(other_tenant|ambiguous_update)$/,
      );
      expect(await act(ADMIN, 'create', { id: 'new', ...changes })).toMatch(
        /^(other_tenant|ambiguous_update)$/,
      );
    },
  );

  test('can go by a company, and hides all from a user who has none', async () => {
    const policies = [tenantBoundary({ field: 'companyId', of: (user) => user.attributes.companyId })];
    const get = (mine: unknown, companyId: unknown) =>
      act({ ...HR, attributes: { companyId: mine } }, 'get', {}, policies, {
        resource: () => ({ companyId }),
      });
    expect(await get('c1', { _id: 'c1', name: 'Acme' })).toBe('ok');
    expect(await get('c2', 'c1')).toBe('not_found');
    expect(await get(undefined, undefined)).toBe('not_found');
  });
});

describe('attributeOf', () => {
  const Department = model('Department', new Schema({ name: String }));
  const Person = model(
    'Person',
    new Schema({ role: String, departmentId: { type: 'ObjectId', ref: 'Department' } }),
  );
  const _id = new Types.ObjectId();

  test('reads a document, a populated reference and a plain input alike', () => {
    const records = [
      new Person({ departmentId: _id }),
      new Person({ departmentId: new Department({ _id, name: 'Sales' }) }),
      { departmentId: { _id, name: 'Sales' } },
      { departmentId: _id.toHexString() },
    ];
    for (const record of records) expect(attributeOf(record, 'departmentId')).toBe(_id.toHexString());
    expect(attributeOf({}, 'constructor')).toBeUndefined();
  });

  test('throws for a field that the query left out, which must not pass for an empty one', () => {
    expect(() => attributeOf(Person.hydrate({ _id }, { departmentId: 1 }), 'role')).toThrow('did not select');
  });

  test('gives the final value of an update, where null is a change and an absent field is none', async () => {
    let seen: any;
    const spy = { name: 'Spy', check: (...args: unknown[]) => ((seen = args[2]), skip()) };
    await act(HR, 'update', { id: 'eve', departmentId: null, $set: { 'address.city': 'Oslo' } }, [spy]);
    expect(seen).toMatchObject({ id: 'eve', old: PEOPLE[0], role: 'employee', tenantId: 'default' });
    expect(seen.new).toEqual({ departmentId: null, address: { city: 'Oslo' } });
    expect([seen.departmentId, attributeOf(seen, 'departmentId')]).toEqual([null, null]);
  });
});

describe('an update whose changes cannot be read', () => {
  const STRANGER = { ...HR, tenantId: 'globex' };

  test.each([{ $set: 5 }, { phone: '1', 'phone.home': '2' }, { $rename: { phone: 7 } }])(
    "does not tell another tenant's record from a missing one: %j",
    async (changes) => {
      expect(await act(STRANGER, 'update', { id: 'oli', ...changes })).toBe('not_found');
      expect(await act(STRANGER, 'update', { id: 'nobody', ...changes })).toBe('not_found');
      expect(await act(HR, 'update', { id: 'oli', ...changes })).toBe('ambiguous_update');
    },
  );

  test('hides that record also when the changes function throws', async () => {
    const more = { changes: ({ data }: any) => data.fields, operation: 'update' };
    expect(await act(STRANGER, 'update', { id: 'oli' }, POLICIES, more)).toBe('not_found');
    expect(await act(HR, 'update', { id: 'oli' }, POLICIES, more)).toBe('unavailable');
  });
});

test("a user cannot gain a role by making someone else's record their own", async () => {
  const rules = [selfAccess({ fields: ['phone'], ownerField: 'userId' })];
  const reassign = (changes: object) => act(MANAGER, 'update', { id: 'ada', ...changes }, rules);
  expect(await reassign({ userId: 'max' })).toBe('own_role');
  expect(await reassign({ $set: { userId: ['oli', 'max'] } })).toBe('own_role');
  expect(await reassign({ userId: 'oli' })).toBe('ok');
  expect(await reassign({ userId: 'max', role: null })).toBe('ok');
});
