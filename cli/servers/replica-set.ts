import { mongo } from 'mongoose';
import { codeOf } from '../errors';
import { waitFor } from '../wait';

export const REPLICA_SET = 'rs0';

export interface MongoLogin {
  username: string;
  password: string;
}

const AUTHENTICATION_FAILED = 18;
const ALREADY_INITIALIZED = 23;
const CONFIGURATION_IN_PROGRESS = 109;
const ELECTION_TIMEOUT_MS = 2000;

/** Runs `work` on the admin database of one member, whatever its state in the set. */
export async function onMember<Result>(
  host: string,
  login: MongoLogin | undefined,
  work: (admin: mongo.Db) => Promise<Result>,
): Promise<Result> {
  const client = new mongo.MongoClient(`mongodb://${host}`, { directConnection: true, auth: login });
  try {
    return await work((await client.connect()).db('admin'));
  } finally {
    await client.close();
  }
}

export async function isPrimary(admin: mongo.Db): Promise<boolean> {
  return (await admin.command({ hello: 1 })).isWritablePrimary === true;
}

async function configure(admin: mongo.Db, hosts: string[]): Promise<true> {
  const config = {
    _id: REPLICA_SET,
    version: 1,
    members: hosts.map((host, _id) => ({ _id, host })),
    settings: { electionTimeoutMillis: ELECTION_TIMEOUT_MS, heartbeatIntervalMillis: 500 },
  };
  try {
    await admin.command({ replSetInitiate: config });
  } catch (error) {
    if (codeOf(error) !== ALREADY_INITIALIZED) throw error;
    // A member that finds itself on another port never stands for election until it is told so.
    const { hosts: known } = await admin.command({ hello: 1 });
    if (String(known) !== String(hosts)) await admin.command({ replSetReconfig: config, force: true });
  }
  return true;
}

async function configureWhenLoaded(admin: mongo.Db, hosts: string[]): Promise<void> {
  await waitFor('mongod to load its replica set', () =>
    configure(admin, hosts).catch((error: unknown) => {
      if (codeOf(error) === CONFIGURATION_IN_PROGRESS) return false;
      throw error;
    }),
  );
}

/** Makes `hosts` one replica set, new or moved, and creates the user of `login` if there is none yet. */
export async function formReplicaSet(hosts: [string, ...string[]], login?: MongoLogin): Promise<void> {
  try {
    await onMember(hosts[0], login, (admin) => configureWhenLoaded(admin, hosts));
  } catch (error) {
    if (login === undefined || codeOf(error) !== AUTHENTICATION_FAILED) throw error;
    // mongod lets a loopback client do this much until the first user exists.
    await onMember(hosts[0], undefined, async (admin) => {
      await configureWhenLoaded(admin, hosts);
      await waitFor('a MongoDB primary', () => isPrimary(admin));
      await admin.command({ createUser: login.username, pwd: login.password, roles: ['root'] });
    });
  }
}
