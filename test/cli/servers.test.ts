import mongoose from 'mongoose';
import { connect } from 'nats';
import { generateMeshSecrets, GUEST } from '../../cli/secrets/mesh-secrets';
import { natsConfig, natsUsers } from '../../cli/secrets/nats-config';
import { startMongo } from '../../cli/servers/mongo';
import { startNats } from '../../cli/servers/nats';
import { freshMongoUri } from '../support/database';
import { scratchDir } from '../support/scratch';

async function withNotes<Result>(uri: string, work: (notes: mongoose.Model<any>) => Promise<Result>) {
  const connection = await mongoose.createConnection(uri).asPromise();
  try {
    return await work(connection.model('Note', new mongoose.Schema({ text: String })));
  } finally {
    await connection.close();
  }
}

const write = (uri: string, text: string) =>
  withNotes(uri, (notes) => notes.collection.insertOne({ text }, { writeConcern: { w: 'majority' } }));
const read = (uri: string) => withNotes(uri, (notes) => notes.distinct('text'));

describe('mongod', () => {
  it('commits and rolls back transactions on the shared server', () =>
    withNotes(freshMongoUri(), async (notes) => {
      await notes.init();
      await notes.db.transaction((session) => notes.create([{ text: 'kept' }], { session }));
      const failing = notes.db.transaction(async (session) => {
        await notes.create([{ text: 'dropped' }], { session });
        throw new Error('abort');
      });
      await expect(failing).rejects.toThrow('abort');
      expect(await notes.distinct('text')).toEqual(['kept']);
    }));

  it('keeps its data and its password through a kill and a move to another port', async () => {
    const options = {
      dir: scratchDir(),
      auth: { username: 'owner', password: 'a p@ss', key: 'abcdef123456' },
    };
    let set = await startMongo(options);
    try {
      await write(set.uri('app'), 'one');
      for (const end of ['kill', 'stop', 'kill'] as const) {
        await set[end]();
        set = await startMongo(options);
      }
      expect(await read(set.uri('app'))).toEqual(['one']);
      await expect(read(`mongodb://${set.members[0]!.host}/app`)).rejects.toThrow(/requires authentication/);
    } finally {
      await set.kill();
    }
  });

  it('elects another of three members when the primary is killed, and takes it back on its port', async () => {
    const set = await startMongo({ dir: scratchDir(), members: 3 });
    try {
      await write(set.uri('app'), 'before');
      const first = await set.primary();
      await first.kill();
      const second = await set.primary();
      expect(second).not.toBe(first);
      await first.start();
      await second.kill();
      await write(set.uri('app'), 'after');
      expect(await read(set.uri('app'))).toEqual(['after', 'before']);
    } finally {
      await set.kill();
    }
  });
});

describe('nats-server with generated users', () => {
  it('delivers to each user the packets of its own nodes only, also after a restart', async () => {
    const users = natsUsers(generateMeshSecrets(['orders', GUEST]));
    const server = await startNats({ dir: scratchDir(), config: natsConfig(users) });
    const subjects = ['svc-auth', 'api-gateway', 'orders', 'mine'].map((name) => `MOL.REQ.${name}-node.h-1`);
    const heardBy = async (name: string, pattern: string) => {
      const pass = users.find((user) => user.name === name)!.password;
      const client = await connect({ servers: server.host, user: name, pass });
      const heard: string[] = [];
      client.subscribe(pattern, { callback: (error, message) => heard.push(error?.code ?? message.subject) });
      for (const subject of subjects) client.publish(subject);
      await client.flush();
      await client.close();
      return heard;
    };
    try {
      await server.kill();
      await server.start();
      expect(await heardBy('orders', subjects[2]!)).toEqual([subjects[2]]);
      expect(await heardBy('orders', subjects[0]!)).toEqual(['PERMISSIONS_VIOLATION']);
      expect(await heardBy('orders', 'MOL.>')).toEqual(['PERMISSIONS_VIOLATION']);
      expect(await heardBy(GUEST, subjects[1]!)).toEqual(['PERMISSIONS_VIOLATION']);
      for (const pattern of ['MOL.>', 'MOL.REQ.>', 'MOL.*.*.*', 'MOL.REQ.*.h-1']) {
        expect([pattern, await heardBy(GUEST, pattern)]).toEqual([pattern, [subjects[3]]]);
      }
      await expect(connect({ servers: server.host })).rejects.toThrow(/Authorization/);
    } finally {
      await server.stop();
    }
  });
});
