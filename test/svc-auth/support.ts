import { withDatabase } from '../support/database';
import { ok } from '../support/mesh';
import type { Client, Mesh, Reply } from '../support/mesh';
import type { UserFields } from '../support/client';

/** A group of tests on a mesh that the test file shares between its groups. */
export type Cases = (mesh: () => Mesh) => void;

export const PASSWORD = 'correct horse battery';

export const unique = (prefix = 'id') => `${prefix}-${crypto.randomUUID().slice(0, 8)}`;
export const times = <Item>(count: number, make: (index: number) => Item) =>
  Array.from({ length: count }, (_, index) => make(index));

export const status = async (reply: Promise<Reply>) => (await reply).status;
export const statuses = async (replies: Promise<Reply>[]) =>
  (await Promise.all(replies)).map((r) => r.status);
export const alive = async (client: Client) => (await status(client.get('/api/auth/me'))) === 200;

/** The error of a reply, with its status. */
export async function refusal(reply: Promise<Reply>) {
  const { status, body } = await reply;
  return { status, ...body.error };
}

export const jwtPart = (token: string, part: 0 | 1) =>
  JSON.parse(Buffer.from(token.split('.')[part]!, 'base64url').toString());

/** A new tenant, with the platform admin acting in it. */
export async function newTenant(mesh: Mesh, id = unique('tenant')) {
  await ok(mesh.admin.post('/api/tenants', { id, name: id }));
  const admin = mesh.admin.inTenant(id);
  return {
    id,
    admin,
    /** Creates a user and signs them in. */
    user: (fields?: UserFields) => mesh.createUser({ ...fields, tenantId: id }),
    /** Creates a record whose name, or email, follows from its id. */
    add: (collection: string, recordId: string, fields: object = {}) => {
      const label = collection === 'users' ? { email: `${recordId}@example.com` } : { name: recordId };
      return ok(admin.post(`/api/${collection}`, { id: recordId, ...label, ...fields }));
    },
  };
}

export async function allPages(client: Client, path: string) {
  const items: any[] = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await ok(client.get(`${path}${path.includes('?') ? '&' : '?'}cursor=${cursor}`));
    items.push(...page.items);
    cursor = page.nextCursor;
  }
  return items;
}

/** Everything in the database, as text. */
export const dump = (uri: string) =>
  withDatabase(uri, async (db) => {
    const collections = await db.collections();
    return JSON.stringify(await Promise.all(collections.map((collection) => collection.find().toArray())));
  });
