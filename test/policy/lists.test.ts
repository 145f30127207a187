import fc from 'fast-check';
import { createConnection, Schema, type Connection } from 'mongoose';
import { byId, hierarchy, selfAccess, tenantBoundary } from 'meshgate/policy';
import { startTestBroker, type TestBroker } from 'meshgate/testing';
import { createStaffService } from '../../examples/staff/staff.service';
import { freshMongoUri } from '../support/database';
import { employees, IDS, SEED, user } from './staff-fixture';

let mesh: TestBroker;
let db: Connection;

const notesOn = (connection: Connection) => {
  const schema = new Schema({ tenantId: String, owner: String, role: String, title: String, body: String });
  const Note = connection.model('Note', schema);
  const read = { permission: 'note:read', handler: (ctx: any) => ctx.locals.resource.toObject() };
  return {
    name: 'notes',
    policies: [
      tenantBoundary(),
      selfAccess({ ownerField: 'owner', fields: ['title'] }),
      hierarchy({ roles: ['hr'], protectedRoles: ['admin'], ownerField: 'owner' }),
    ],
    actions: {
      get: { ...read, resource: byId(Note, 'noteId', { fields: ['owner', 'title'] }) },
      partial: { ...read, resource: byId(Note, 'noteId', { fields: ['title'] }) },
    },
  };
};

beforeAll(async () => {
  const uri = freshMongoUri();
  db = await createConnection(uri, { monitorCommands: true }).asPromise();
  mesh = await startTestBroker([createStaffService(uri), notesOn(db)]);
});

afterAll(async () => {
  await mesh?.stop();
  await db?.destroy();
});

test('a list returns exactly the records that single reads allow, and counts them', async () => {
  const sizes = new Set<number>();
  const callers = fc.array(fc.tuple(user, fc.integer({ min: 0, max: 7 })), { minLength: 3, maxLength: 3 });
  const property = fc.asyncProperty(employees, callers, async (records, users) => {
    await db.collection('employees').deleteMany({});
    await db.collection('employees').insertMany(records.map((record) => ({ ...record })));
    for (const [fields, die] of users) {
      const caller = mesh.as({ ...fields, isAdmin: die === 0 });
      const singly = await Promise.all(
        IDS.map((id) =>
          caller.call('staff.get', { id }).catch((error) => {
            expect([403, 404]).toContain(error.code);
            return [];
          }),
        ),
      );
      const allowed = singly.flat();
      expect(await caller.call('staff.list')).toEqual({ items: allowed, total: allowed.length });
      const page = await caller.call('staff.list', { limit: 1, offset: 1 });
      expect(page).toEqual({ items: allowed.slice(1, 2), total: allowed.length });
      sizes.add(allowed.length);
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 60 });
  expect([...sizes]).toEqual(expect.arrayContaining([0, 1, 2, 3, 4]));
});

describe('byId', () => {
  const ANN = { id: 'ann', tenantId: 'acme', permissions: ['note:read'] };
  let noteId: string;

  beforeAll(async () => {
    const note = { tenantId: 'acme', owner: 'ann', role: 'x', title: 'Hi', body: 'Long' };
    noteId = (await db.collection('notes').insertOne(note)).insertedId.toHexString();
  });

  test('sends one query, for the named fields and those that rules read', async () => {
    const finds: unknown[] = [];
    db.getClient().on(
      'commandStarted',
      ({ command }) => command.find === 'notes' && finds.push(command.filter),
    );
    const note = await mesh.as(ANN).call<object>('notes.get', { noteId });
    expect(Object.keys(note).sort()).toEqual(['_id', 'owner', 'role', 'tenantId', 'title']);
    expect(finds).toEqual([expect.objectContaining({ tenantId: 'acme' })]);
  });

  test('finds nothing for an operator, a list, a malformed id or no id', async () => {
    for (const id of [{ $ne: null }, [noteId], 'not-an-object-id', '', null, undefined]) {
      await expect(mesh.as(ANN).call('notes.get', { noteId: id })).rejects.toMatchObject({ code: 404 });
    }
  });

  test('refuses the call when a rule reads a field that was not loaded', async () => {
    await expect(mesh.as(ANN).call('notes.partial', { noteId })).rejects.toMatchObject({ code: 500 });
  });
});
