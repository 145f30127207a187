import { model, Schema } from 'mongoose';
import * as policy from 'meshgate/policy';
import { outcomeOf, serve } from './fixture';

const { actionsOf, allow, byId, deny, getContractMetadata, hierarchy, tenantBoundary } = policy;
const { Command, CommandHandler, Query, QueryHandler, RequirePermission, RequirePolicy, Resource } = policy;

const Doc = model('Doc', new Schema({ title: String }));
const handler = () => 'ran';
const resource = () => ({ id: 'a' });
const checkOnly = { name: 'CheckOnly', check: allow };
const refusing = (code: string) => ({ name: code, check: () => deny(code) });

describe('a service does not start', () => {
  test.each([
    [{ operation: 'list', policies: [checkOnly] }, 'the rule CheckOnly has no filter'],
    [{ policies: [checkOnly] }, 'it needs a resource, or an operation'],
    [{ operation: 'update' }, "operation 'update' needs a resource"],
    [{ operation: 'edit', resource }, 'operation must be one of'],
    [{ resource: Doc }, 'resource must be a loader function'],
    [{ resource: { model: Doc } }, 'resource must be a loader function'],
    [{ resource, policies: [tenantBoundary] }, 'must be a rule'],
    [{ resource, policies: checkOnly }, 'policies must be a list'],
    [{ resource, policy: [checkOnly] }, 'rules go in policies'],
    [
      { resource, policies: [{ ...checkOnly, supports: () => false }] },
      'CheckOnly does not support doc:read',
    ],
    [{ resource, policies: [{ ...checkOnly, supports: async () => true }] }, 'must return true or false'],
    [{ permission: 'unauthenticated', policies: [checkOnly] }, 'need a caller'],
    [{ authzen: { type: 'doc', action: 'read' } }, 'authzen needs'],
  ])('with an action whose declaration cannot be enforced (%#)', async (fields, problem) => {
    const started = serve({ actions: { get: { permission: 'doc:read', handler, ...fields } } });
    await expect(started).rejects.toThrow(new RegExp(`docs\\.get: .*${problem}`));
  });

  test('with a shipped rule that would limit nobody', () => {
    expect(() => hierarchy({ role: 'hr', protectedRoles: ['admin'] } as any)).toThrow('roles must be a list');
  });
});

describe('rules', () => {
  test('of a service apply to the actions whose permission they support', async () => {
    const mesh = await serve({
      policies: [{ ...refusing('frozen'), supports: (permission: string) => permission === 'doc:update' }],
      actions: {
        update: { permission: 'doc:update', resource, handler },
        get: { permission: 'doc:read', handler },
        ping: { permission: 'unauthenticated', handler },
      },
    });
    const ann = mesh.as({ permissions: ['doc:*'] });
    const outcomes = ['update', 'get', 'ping'].map((name) => outcomeOf(ann.call(`docs.${name}`)));
    expect(await Promise.all(outcomes)).toEqual(['frozen', 'ok', 'ok']);
  });

  test("of a mixin hold beside the service's own", async () => {
    const get = { permission: 'public', resource, handler };
    const own = { policies: [checkOnly], actions: { get: { policies: [checkOnly] } } };
    const wide = await serve({ mixins: [{ policies: [refusing('wide')], actions: { get } }], ...own });
    const narrow = await serve({
      mixins: [{ actions: { get: { ...get, policies: [refusing('narrow')] } } }],
      ...own,
    });
    expect(await outcomeOf(wide.as({}).call('docs.get'))).toBe('wide');
    expect(await outcomeOf(narrow.as({}).call('docs.get'))).toBe('narrow');
  });

  test('may be instances with private state, and neither they nor a model are announced', async () => {
    class Keyed {
      name = 'Keyed';
      apiKey = 'hunter2';
      #code = 'locked';
      check = () => deny(this.#code);
      supports() {
        return this.#code !== '';
      }
    }
    const get = { permission: 'public', policies: [new Keyed()], resource, handler };
    const mesh = await serve({ actions: { get, load: { ...get, resource: byId(Doc) } } });
    expect(await outcomeOf(mesh.as({}).call('docs.get'))).toBe('locked');
    const announced = JSON.stringify(mesh.broker.registry.getLocalNodeInfo(true));
    expect(announced).toContain('docs.load');
    expect(announced).not.toMatch(/hunter2|Keyed|title/);
  });
});

describe('contracts', () => {
  @Command({ description: 'Rename a doc', permissions: ['doc:update'], params: { title: 'string' } })
  class Rename {
    title?: string;
  }

  @Query({ description: 'Say hello', permissions: [] })
  class Hello {
    name?: string;
  }

  test('give their metadata, and a class without one gives an error', () => {
    expect(getContractMetadata(Rename)).toEqual({
      kind: 'command',
      description: 'Rename a doc',
      requiredPermissions: ['doc:update'],
    });
    expect(getContractMetadata(Hello).requiredPermissions).toEqual([]);
    expect(() =>
      getContractMetadata(
        class Bare {
          id = 1;
        },
      ),
    ).toThrow('Bare has no @Command or @Query');
  });

  test('cannot leave their permissions out, or be handled as the other kind', () => {
    expect(() => {
      // @ts-expect-error permissions is required
      @Command({ description: 'Forgetful' })
      class Forgetful {
        id = 1;
      }
      return Forgetful;
    }).toThrow('needs permissions');
    expect(() => QueryHandler(Rename)).toThrow('Rename is not a query');
  });

  test('become plain action schemas, which the guard enforces', async () => {
    const noShouting: policy.Rule<policy.Update> = {
      name: 'NoShouting',
      check: (_user, _permission, update) => (update.new.title === 'HEY' ? deny('too_loud') : allow()),
    };
    class Handlers {
      greeting = 'hello';

      @CommandHandler(Rename)
      @RequirePermission('doc:read')
      @RequirePolicy(noShouting)
      @Resource(resource)
      rename() {}

      @QueryHandler(Hello)
      hello() {
        return this.greeting;
      }
    }
    const actions = actionsOf(new Handlers());
    expect(actions.rename).toMatchObject({ permission: ['doc:update', 'doc:read'], resource });
    const mesh = await serve({ actions });
    const rename = (permission: string, title: unknown) =>
      outcomeOf(mesh.as({ permissions: [permission] }).call('docs.rename', { title }));
    expect(await mesh.broker.call('docs.hello')).toBe('hello');
    expect(await rename('doc:*', 'hey')).toBe('ok');
    expect(await rename('doc:*', 'HEY')).toBe('too_loud');
    expect(await rename('doc:*', 7)).toBe('VALIDATION_ERROR');
    expect(await rename('doc:update', 'hey')).toBe('insufficient_permissions');
  });

  test('are needed: a handler with a rule and no permission does not start', async () => {
    class Handlers {
      @RequirePolicy(checkOnly)
      open() {}
    }
    await expect(serve({ actions: actionsOf(new Handlers()) })).rejects.toThrow('no permission tag');
  });
});
