import fc from 'fast-check';
import { ok } from '../../support/mesh';
import { allPages, newTenant, status, type Cases } from '../support';

const ROLES = ['r0', 'r1', 'r2', 'r3'];
const GROUPS = ['g0', 'g1'];
const USERS = ['u0', 'u1'];
/** Each opens a route, so that the nodes' caches are held to the model too. */
const PROBES: Record<string, string> = {
  'auth:users:read': '/api/users',
  'auth:roles:read': '/api/roles',
  'auth:groups:read': '/api/groups',
  'auth:projects:read': '/api/projects',
};
const GRANTS = Object.keys(PROBES);

type Kind = 'users' | 'roles' | 'groups';
type Fields = { permissions?: string[]; roles?: string[]; groups?: string[]; inherits?: string[] };
type Operation = { kind: Kind; id: string; save?: Fields; add?: string; take?: string };

/** The reference: plain maps, and a walk that is done afresh for every question. */
class Model {
  readonly records = {
    users: new Map<string, Fields>(),
    roles: new Map<string, Fields>(),
    groups: new Map<string, Fields>(),
  };

  reach({ roles = [], inherits = [], groups = [] }: Fields): Fields[] {
    const next = [
      ...[...roles, ...inherits].map((id) => this.records.roles.get(id)!),
      ...groups.map((id) => this.records.groups.get(id)!),
    ];
    return next.flatMap((record) => [record, ...this.reach(record)]);
  }

  grantsOf(id: string) {
    const user = this.records.users.get(id)!;
    return [...new Set([user, ...this.reach(user)].flatMap(({ permissions = [] }) => permissions))].sort();
  }

  /** Gives the status that the service must answer with. */
  apply({ kind, id, save, add, take }: Operation): number {
    const record = this.records[kind].get(id);
    if (save) {
      const { roles = [], inherits = [], groups = [] } = save;
      const exist =
        [...roles, ...inherits].every((role) => this.records.roles.has(role)) &&
        groups.every((group) => this.records.groups.has(group));
      if (!exist || (record && this.reach(save).includes(record))) return 422;
      this.records[kind].set(id, Object.assign(record ?? {}, structuredClone(save)));
      return record ? 200 : 201;
    }
    if (!record || (add && !this.records.roles.has(add))) return 404;
    if (add || take) {
      record.roles = [...(record.roles ?? []).filter((role) => role !== take), ...(add ? [add] : [])];
      return 200;
    }
    this.records[kind].delete(id);
    for (const other of Object.values(this.records).flatMap((records) => [...records.values()])) {
      for (const field of ['roles', 'inherits', 'groups'] as const)
        other[field] &&= other[field].filter((held) => held !== id);
    }
    return 200;
  }
}

const some = (from: string[]) => fc.subarray(from, { maxLength: 2 });
const one = <Value>(...from: Value[]) => fc.constantFrom(...from);
const saving = (kind: Kind, ids: string[], fields: Record<string, fc.Arbitrary<string[]>>) =>
  fc.record({
    kind: one(kind),
    id: one(...ids),
    save: fc.record({ permissions: fc.subarray(GRANTS, { maxLength: 1 }), ...fields }, { requiredKeys: [] }),
  });

const operation: fc.Arbitrary<Operation> = fc.oneof(
  { weight: 6, arbitrary: saving('roles', ROLES, { inherits: some(ROLES) }) },
  { weight: 3, arbitrary: saving('groups', GROUPS, { roles: some(ROLES) }) },
  { weight: 3, arbitrary: saving('users', USERS, { roles: some(ROLES), groups: some(GROUPS) }) },
  fc.record({ kind: one<Kind>('users'), id: one(...USERS), add: one(...ROLES) }),
  fc.record({ kind: one<Kind>('users'), id: one(...USERS), take: one(...ROLES) }),
  fc.record({ kind: one<Kind>('roles'), id: one(...ROLES) }),
  fc.record({ kind: one<Kind>('groups'), id: one(...GROUPS) }),
);

export const modelCases: Cases = (mesh) => {
  test('effective grants, cached decisions and who-can always equal a plain reference model', async () => {
    const seen = new Set<number>();
    const run = async (operations: Operation[]) => {
      const { admin, user } = await newTenant(mesh());
      const model = new Model();
      const users = await Promise.all(USERS.map((id) => user({ id })));
      for (const id of USERS) model.records.users.set(id, {});

      const send = ({ kind, id, save, add, take }: Operation) => {
        const path = `/api/${kind}/${id}`;
        if (add) return admin.put(`${path}/roles/${add}`);
        if (!save) return admin.delete(take ? `${path}/roles/${take}` : path);
        return model.records[kind].has(id)
          ? admin.patch(path, save)
          : admin.post(`/api/${kind}`, { id, name: id, ...save });
      };

      for (const step of operations) {
        const answered = await status(send(step));
        seen.add(answered);
        expect(answered).toBe(model.apply(step));
        await Promise.all(
          users.map(async (client) => {
            const expected = model.grantsOf(client.id);
            expect((await ok(client.get('/api/auth/me'))).effectivePermissions).toEqual(expected);
            const allowed = await Promise.all(GRANTS.map((grant) => status(client.get(PROBES[grant]!))));
            expect(allowed).toEqual(GRANTS.map((grant) => (expected.includes(grant) ? 200 : 403)));
          }),
        );
      }
      for (const grant of GRANTS) {
        const holders = await allPages(admin, `/api/authz/who-can?permission=${grant}`);
        expect(holders.map(({ id }) => id).sort()).toEqual(
          USERS.filter((id) => model.grantsOf(id).includes(grant)),
        );
      }
    };
    const operations = fc.array(operation, { minLength: 50, maxLength: 50 });
    await fc.assert(fc.asyncProperty(operations, run), { seed: 5, numRuns: 3, endOnFailure: true });
    expect([...seen].sort()).toEqual([200, 201, 404, 422]);
  });
};
