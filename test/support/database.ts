import { randomBytes } from 'node:crypto';
import { mongo } from 'mongoose';

/** The URI of a new, empty database on the mongod that all test files share. */
export function freshMongoUri() {
  const template = process.env.MESHGATE_TEST_MONGO;
  if (!template) throw new Error('No shared mongod: tests under test/unit, and scripts, get none.');
  return template.replace('DATABASE', `test_${randomBytes(8).toString('hex')}`);
}

export async function withDatabase<Result>(uri: string, work: (db: mongo.Db) => Promise<Result>) {
  const client = await mongo.MongoClient.connect(uri);
  try {
    return await work(client.db());
  } finally {
    await client.close();
  }
}
