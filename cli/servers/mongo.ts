import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { writePrivateFile } from '../private-file';
import { waitFor } from '../wait';
import { Child } from './child';
import { findServer } from './find';
import type { FindOptions } from './find';
import { freePort, LOOPBACK } from './ports';
import { formReplicaSet, isPrimary, onMember, REPLICA_SET } from './replica-set';
import type { MongoLogin } from './replica-set';
import { Server } from './server';

export interface MongoOptions extends FindOptions {
  /** Holds the data. A later start on the same folder finds it, on whatever port. */
  dir: string;
  /** Defaults to `dir`. */
  logDir?: string;
  members?: 1 | 3;
  /** Turns authentication on, for a set of one. `key` is the content of mongod's key file. */
  auth?: MongoLogin & { key: string };
}

export interface MongoSet {
  members: Server[];
  uri(database: string): string;
  /** Waits until a running member takes writes. No member may be frozen. */
  primary(): Promise<Server>;
  /** Has the primary give up its place. */
  stepDown(): Promise<void>;
  stop(): Promise<void>;
  kill(): Promise<void>;
}

async function prepareMember(binary: string, name: string, options: MongoOptions): Promise<Server> {
  const port = await freePort();
  const dbPath = join(options.dir, name);
  await mkdir(dbPath, { recursive: true, mode: 0o700 });
  const args = [
    ...['--replSet', REPLICA_SET, '--dbpath', dbPath, '--port', String(port), '--bind_ip', LOOPBACK],
    ...['--networkMessageCompressors', 'disabled', '--wiredTigerCacheSizeGB', '0.25', '--oplogSize', '128'],
    ...['--setParameter', 'diagnosticDataCollectionEnabled=false'],
    ...['--setParameter', 'shutdownTimeoutMillisForSignaledShutdown=100'],
    ...(process.platform === 'win32' ? [] : ['--nounixsocket']),
  ];
  if (options.auth) {
    const keyFile = join(options.dir, 'mongod.key');
    await writePrivateFile(keyFile, options.auth.key);
    args.push('--keyFile', keyFile);
  }
  const logFile = join(options.logDir ?? options.dir, `${name}.log`);
  return new Server(
    port,
    'Waiting for connections',
    () => new Child({ name, command: binary, args, logFile }),
  );
}

/** Starts a replica set on loopback, and waits until it takes writes. */
export async function startMongo(options: MongoOptions): Promise<MongoSet> {
  const binary = await findServer('mongod', options);
  const first = await prepareMember(binary, 'mongod', options);
  const otherNames = options.members === 3 ? ['mongod-2', 'mongod-3'] : [];
  const others = await Promise.all(otherNames.map((name) => prepareMember(binary, name, options)));
  const members = [first, ...others];
  const login = options.auth && { username: options.auth.username, password: options.auth.password };
  const user = login ? `${login.username}:${encodeURIComponent(login.password)}@` : '';
  const query = `replicaSet=${REPLICA_SET}${login ? '&authSource=admin' : ''}`;

  const findPrimary = async (): Promise<Server | undefined> => {
    for (const member of members.filter(({ child }) => child.running)) {
      if (await onMember(member.host, undefined, isPrimary)) return member;
    }
    return undefined;
  };
  const set: MongoSet = {
    members,
    uri: (database) => `mongodb://${user}${members.map(({ host }) => host).join(',')}/${database}?${query}`,
    primary: () => waitFor('a MongoDB primary', findPrimary),
    async stepDown() {
      const command = { replSetStepDown: 5, secondaryCatchUpPeriodSecs: 4, force: true };
      await onMember((await set.primary()).host, login, (admin) => admin.command(command));
    },
    stop: async () => void (await Promise.all(members.map((member) => member.stop()))),
    kill: async () => void (await Promise.all(members.map((member) => member.kill()))),
  };

  try {
    await Promise.all(members.map((member) => member.start()));
    await formReplicaSet([first.host, ...others.map(({ host }) => host)], login);
    await set.primary();
    return set;
  } catch (error) {
    await set.stop();
    throw error;
  }
}
