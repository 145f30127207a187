import fc from 'fast-check';
import {
  compilePermissions,
  determineDataScope,
  getByPath,
  hasAllPermissions,
  hasAnyPermission,
  hasPermission,
  parsePermission,
} from 'meshgate/core';
import { delegableBy } from '../../../lib/core/delegation';
import { indexGrants, uniteGrants } from '../../../lib/core/grant-set';

describe('the grammar', () => {
  test.each([
    ['product:read', 'product:read', true],
    ['product:read', 'products:read', false],
    ['product:read', 'Product:read', false],
    ['app:*', 'app:read', true],
    ['app:*', 'app:staff:read', true],
    ['app:*:*', 'app:read', false],
    ['*:read', 'order:read', true],
    ['*:read', 'hr:staff:read', false],
    ['app:staff', 'app:staff:read', false],
    ['app:staff:read', 'app:staff', false],
    ['app:read', 'app:*', false],
    ['box:[box:*]:delete', 'box:[box:42]:delete', true],
    ['box:[box:42]:create', 'box:[box:*]:create', false],
    ['box:[box:42/service:*]:read', 'box:[box:42/service:7]:read', true],
    ['box:[box:42/service:*]:read', 'box:[box:43/service:7]:read', false],
    ['box:[box:42]:read', 'box:[box:42/service:7]:read', false],
    ['box:[box:*/service:*]:read', 'box:[box:42]:read', false],
    ['box:*', 'box:[box:42]:read', true],
    ['box:*:read', 'box:[box:42/service:7]:read', true],
    ['box:[box:*]:read', 'box:box:42:read', false],
    ['box:*', 'box::read', false],
    ['system:*', 'product:read', false],
  ])('%s covering %s is %s', (grant, required, expected) => {
    expect(hasPermission([grant], required)).toBe(expected);
  });

  test.each([
    ...['*', '*:*', '*:*:*', 'prod*:read', 'a::b', 'a', '', 'a:b ', 'a:b\n', 'ä:b', ':a', 'a:'],
    ...[
      'a:[b:1]',
      '[b:1]:a',
      'a:[b:1]:[c:2]:d',
      'a:[]:b',
      'a:[b]:c',
      'a:[*:1]:c',
      'a:[b:1/]:c',
      'a:[b:1:2]:c',
    ],
    ...['Box:[box:1]:read', 'box:[box:1]:re_ad', `a:${'b'.repeat(511)}`],
  ])('%j is invalid, and covers nothing, not even itself', (grant) => {
    expect(parsePermission(grant)).toBeNull();
    expect(hasAnyPermission([grant], [grant, 'product:read', 'a:b', 'a:x:b'])).toBe(false);
    expect(hasPermission([grant, 'product:read'], 'product:read')).toBe(true);
  });

  test('a permission is split into its module, resource path and action', () => {
    expect(parsePermission('box:[box:42/service:*]:read')).toEqual({
      permission: 'box:[box:42/service:*]:read',
      module: 'box',
      resourcePath: 'box:42/service:*',
      action: 'read',
    });
    expect(parsePermission('hr:staff:read')).toMatchObject({
      module: 'hr',
      resourcePath: null,
      action: 'read',
    });
    expect(parsePermission(`a:${'b'.repeat(510)}`)).not.toBeNull();
  });

  test('lists need one or all of their entries, and an empty list never allows', () => {
    expect(hasAnyPermission(['a:b'], ['c:d', 'a:b'])).toBe(true);
    expect(hasAllPermissions(['a:b'], ['c:d', 'a:b'])).toBe(false);
    expect(hasAllPermissions(['a:b', 'c:*'], ['c:d', 'a:b'])).toBe(true);
    expect([hasAnyPermission(['a:b'], []), hasAllPermissions(['a:b'], [])]).toEqual([false, false]);
  });

  test.each([undefined, null, 'a:b', { 0: 'a:b' }, [null, 7, ['a:b']]])(
    '%j grants nothing',
    (grants: any) => {
      expect(hasPermission(grants, 'a:b')).toBe(false);
    },
  );
});

describe('the indexed matcher', () => {
  type Part = string | [string, string][];
  const name = fc.constantFrom('a', 'b', '*');
  const names = (minLength: number) => fc.array(name, { minLength, maxLength: minLength + 1 });
  const path = fc.array(fc.tuple(fc.constantFrom('a', 'b'), name), { minLength: 1, maxLength: 2 });
  const permission: fc.Arbitrary<Part[]> = fc.oneof(
    names(2),
    names(3),
    fc.tuple(names(1), path, names(1)).map(([head, middle, tail]) => [...head, middle, ...tail]),
  );
  const spell = (parts: Part[]) =>
    parts
      .map((part) => (Array.isArray(part) ? `[${part.map((step) => step.join(':')).join('/')}]` : part))
      .join(':');

  const partCovers = (grant: Part, required: Part) =>
    Array.isArray(grant) && Array.isArray(required)
      ? grant.length === required.length &&
        grant.every(([type, id], at) => type === required[at]![0] && [required[at]![1], '*'].includes(id))
      : grant === '*' || grant === required;
  const covers = (grant: Part[], required: Part[]) =>
    [grant, required].every((parts) => parts.some((part) => part !== '*')) &&
    (grant.at(-1) === '*' ? required.length >= grant.length : required.length === grant.length) &&
    grant.every((part, at) => partCovers(part, required[at]!));

  test('agrees with a plain reference matcher, whole or split into several sets', () => {
    const seen = { true: 0, false: 0 };
    fc.assert(
      fc.property(fc.array(permission, { maxLength: 6 }), permission, (grants, required) => {
        const expected = grants.some((grant) => covers(grant, required));
        seen[`${expected}`] += 1;
        const texts = grants.map(spell);
        const united = uniteGrants([indexGrants(texts.slice(0, 2)), indexGrants(texts.slice(2))]);
        return [compilePermissions(texts), united].every((set) => set.has(spell(required)) === expected);
      }),
      { seed: 1, numRuns: 10_000 },
    );
    expect(Math.min(seen.true, seen.false)).toBeGreaterThan(1000);
  });
});

describe('data scope', () => {
  test.each([
    [['system:*'], undefined, 'all'],
    [['staff:tenant', 'reports:all'], undefined, 'all'],
    [['staff:tenant'], undefined, 'tenant'],
    [['staff:manage'], undefined, 'tenant'],
    [['tenant_setting:read', 'staff:install', 'staff:*', '::all'], undefined, 'own'],
    [[], undefined, 'own'],
    [['system:*'], 'staff:read', 'all'],
    [['reports:all'], 'staff:read', 'own'],
    [['reports:all', 'staff:tenant'], 'staff:read', 'tenant'],
    [['staff:read:all'], 'staff:read', 'all'],
    [['staff:read:all'], 'staff:update', 'own'],
    [['*:all'], 'staff:read', 'all'],
    [['box:[box:*]:manage'], 'box:[box:7]:read', 'tenant'],
    [['box:[box:8]:manage'], 'box:[box:7]:read', 'own'],
  ])('of %j for %s is %s', (grants, required, scope) => {
    expect(determineDataScope(grants, required)).toBe(scope);
  });
});

describe('handing a grant on', () => {
  test.each([
    [['app:*'], 'app:staff:*', true],
    [['app:staff:*'], 'app:*', false],
    [['*:read'], 'app:*', false],
    [['staff:*'], 'staff:all', false],
    [['staff:*', 'staff:tenant'], 'staff:all', false],
    [['staff:*', 'staff:tenant'], 'staff:read:manage', true],
    [['staff:*', 'staff:all'], 'staff:tenant', true],
    [['staff:*', 'staff:read:all'], 'staff:all', false],
    [['staff:all'], 'staff:tenant', false],
    [['system:*'], 'system:*', true],
    [['*:all', '*:read'], 'system:*', false],
  ])('a holder of %j handing on %s is %s', (held, grant, expected) => {
    expect(delegableBy(indexGrants(held))(grant)).toBe(expected);
  });
});

test('getByPath reads own properties, and neither throws nor walks into a prototype', () => {
  expect(getByPath({ a: { b: [0, 7] } }, 'a.b.1')).toBe(7);
  const throwing = Object.defineProperty({}, 'a', { get: () => JSON.parse('') });
  const misses: [unknown, any][] = [
    [null, 'a'],
    [{ a: 'text' }, 'a.length'],
    [{}, 'constructor.name'],
    [{}, '__proto__'],
    [Object.create({ a: 1 }), 'a'],
    [throwing, 'a'],
    [{}, undefined],
  ];
  expect(misses.map(([object, path]) => getByPath(object, path))).toEqual(misses.map(() => undefined));
});
