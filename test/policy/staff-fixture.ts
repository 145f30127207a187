import fc from 'fast-check';

export const SEED = 6;
export const TENANTS = ['acme', 'globex'];
export const IDS = ['ann', 'bob', 'cy', 'dee', 'eli'];
export const ROLES = ['employee', 'manager', 'hr', 'admin'];

const department = fc.constantFrom('sales', 'ops');
const maybe = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { nil: undefined, freq: 5 });

/** Employees with the same ids in two tenants, some with no tenant, and departments of each stored shape. */
export const employees = fc.uniqueArray(
  fc.record(
    {
      tenantId: fc.constantFrom(...TENANTS, null),
      id: fc.constantFrom(...IDS),
      name: fc.constant('Someone'),
      role: fc.constantFrom(...ROLES),
      departmentId: fc.option(department),
      __v: fc.constant(0),
    },
    { requiredKeys: ['tenantId', 'id', 'name', 'role', '__v'] },
  ),
  { selector: ({ tenantId, id }) => `${tenantId}/${id}`, minLength: 6, maxLength: 13 },
);

export const user = fc.record({
  id: fc.constantFrom(...IDS),
  tenantId: fc.constantFrom(...TENANTS),
  roles: fc.oneof(fc.subarray(ROLES), fc.constant(['manager']), fc.constant(['hr'])),
  attributes: maybe(department).map((departmentId) => (departmentId ? { departmentId } : {})),
  permissions: fc.constantFrom(
    ['staff:read'],
    ['staff:*'],
    ['staff:read', 'staff:tenant'],
    ['staff:*', 'staff:all'],
  ),
});

const changes = fc.record(
  {
    phone: fc.constantFrom('555', null),
    role: fc.constantFrom(...ROLES),
    departmentId: fc.option(department),
  },
  { requiredKeys: [] },
);
const id = fc.constantFrom(...IDS, 'nobody');
const invalid = fc.constantFrom({ tenantId: 'globex' }, { role: 7 }, { $set: { role: 'admin' } });

export const call = fc.oneof(
  fc.record({ action: fc.constantFrom('get', 'remove', 'list'), params: fc.record({ id }) }),
  {
    weight: 3,
    arbitrary: fc
      .tuple(id, fc.oneof({ weight: 6, arbitrary: changes }, invalid))
      .map(([id, fields]) => ({ action: 'update', params: { id, ...fields } })),
  },
  fc.tuple(id, fc.constantFrom(...ROLES), department).map(([id, role, departmentId]) => ({
    action: 'create',
    params: { id, name: 'New', role, departmentId },
  })),
);

export const PEOPLE = {
  eve: { id: 'ann', tenantId: 'acme', roles: ['employee'] },
  hr: { id: 'bob', tenantId: 'acme', roles: ['hr'] },
  manager: { id: 'cy', tenantId: 'acme', roles: ['manager'], attributes: { departmentId: 'sales' } },
  boss: { id: 'dee', tenantId: 'acme', roles: ['admin'] },
  otherHr: { id: 'ann', tenantId: 'globex', roles: ['hr'] },
};

/** The HTTP request for each `call`. */
export const ROUTES: Record<string, (params: any) => [string, string, unknown?]> = {
  list: () => ['GET', '/api/staff'],
  get: ({ id }) => ['GET', `/api/staff/${id}`],
  remove: ({ id }) => ['DELETE', `/api/staff/${id}`],
  create: (params) => ['POST', '/api/staff', params],
  update: ({ id, ...changes }) => ['PATCH', `/api/staff/${id}`, changes],
};
