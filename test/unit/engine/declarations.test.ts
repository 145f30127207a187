import {
  assertFullCoverage,
  buildActionPermissionMap,
  buildActionSelfAccessMap,
  definePermissions,
} from 'meshgate';
import { quietLogger } from './fixture';

const route = (path: string, serviceAction: string, permission?: any, selfAccess?: any) => ({
  method: 'GET',
  path,
  serviceAction,
  permission,
  selfAccess,
});
const table = (...routes: ReturnType<typeof route>[]) => routes.map((each) => ({ routes: [each] }));

describe('controllers', () => {
  test('the coverage guard lists every route without a valid tag', () => {
    const controllers = table(route('/a', 'a'), route('/b', 'b', 'x:y'), route('/c', 'c', []));
    expect(() => assertFullCoverage(controllers, quietLogger())).toThrow(/GET \/a \(a\).*; GET \/c \(c\)/);
  });

  test('the coverage guard passes tagged routes, and logs the open ones', () => {
    const logger = quietLogger();
    assertFullCoverage(table(route('/a', 'a', 'unauthenticated'), route('/b', 'b', 'public')), logger);
    expect(logger.info.mock.calls).toEqual([['Open to anyone: GET /a (a)']]);
  });

  test('one action may have the same tag twice, but not two different ones', () => {
    const build = (second: unknown) =>
      buildActionPermissionMap(
        table(route('/a', 'a', ['x:y', 'z:y']), route('/b', 'a', second)),
        quietLogger(),
      );
    expect(build(['z:y', 'x:y'])).toEqual(new Map([['a', ['x:y', 'z:y']]]));
    expect(() => build({ anyOf: ['x:y', 'z:y'] })).toThrow('Conflicting');
  });

  test('a missing tag throws when strict, and is otherwise left out', () => {
    const controllers = table(route('/a', 'a'), route('/b', 'b', 'x:y'));
    expect(() => buildActionPermissionMap(controllers, quietLogger())).toThrow('GET /a');
    expect([...buildActionPermissionMap(controllers, quietLogger(), { strict: false }).keys()]).toEqual([
      'b',
    ]);
  });

  test('self-access rules are collected, and an incomplete or conflicting one throws', () => {
    const own = { paramKey: 'id', subjectPath: 'id' };
    const build = (second: unknown) =>
      buildActionSelfAccessMap(
        table(route('/a', 'a', 'x:y', own), route('/b', 'a', 'x:y', second)),
        quietLogger(),
      );
    expect(build(undefined)).toEqual(new Map([['a', own]]));
    expect(() => build({ paramKey: 'id' })).toThrow('GET /b');
    expect(() => build({ ...own, subjectPath: 'email' })).toThrow('Conflicting');
  });
});

describe('declared permissions', () => {
  const registry = definePermissions({
    'box:[box:*]:delete': 'Delete a box',
    'product:read': 'List products',
  });

  test('are listed whole, by module and by name', () => {
    expect(registry.getAll().map(({ module }) => module)).toEqual(['box', 'product']);
    expect(registry.getByModule('box')).toMatchObject([
      { resourcePath: 'box:*', description: 'Delete a box' },
    ]);
    expect([registry.get('product:read')?.action, registry.get('product:raed')]).toEqual(['read', undefined]);
  });

  test('serve as tags, with a param in place of a wildcard', () => {
    expect(registry.tag('box:[box:{id}]:delete')).toBe('box:[box:{id}]:delete');
    expect(() => registry.tag('product:raed' as any)).toThrow('not declared');
  });

  test('must fit the grammar', () => {
    expect(() => definePermissions({ 'prod*:read': '' })).toThrow('"prod*:read" is not a permission');
  });
});
