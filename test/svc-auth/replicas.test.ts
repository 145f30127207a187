import { createLocalJWKSet, jwtVerify } from 'jose';
import { resetAdmin } from '../../services/svc-auth/admin-reset';
import { createAuthBroker } from '../../services/svc-auth/broker';
import { ok, startMesh, waitFor, type Mesh } from '../support/mesh';
import { withDatabase } from '../support/database';
import { alive, jwtPart, newTenant, PASSWORD, status, statuses, times, unique } from './support';

const env = {
  TRUSTED_PROXIES: '127.0.0.1',
  JWT_INLINE_PERMISSIONS: 'true',
  AUTH_LOGIN_FAILURES: '4',
  AUTH_LOGIN_ADDRESS_FAILURES: '6',
  AUTH_LOGIN_ACCOUNT_FAILURES: '8',
  AUTH_HASH_QUEUE: '12',
};

let mesh: Mesh;
let replica: ReturnType<typeof createAuthBroker>;

beforeAll(async () => {
  mesh = await startMesh({ env, gateways: 2 });
  replica = createAuthBroker({ env: mesh.envFor('svc-auth') });
  await replica.start();
  await waitFor('the gateways to see both replicas', () =>
    mesh.gateways.every(({ registry }) => registry.hasService('svc-auth', replica.nodeID)),
  );
});
afterAll(async () => {
  await replica?.stop();
  await mesh?.stop();
});

/** The gateway trusts the test as its proxy, so the header alone names the client. */
const loginFrom = (address: string, email: string, password = 'wrong') =>
  mesh.anonymous.post('/api/auth/login', { email, password }, { 'x-forwarded-for': address });

async function inTurn(count: number, send: (index: number) => ReturnType<typeof loginFrom>) {
  const answers: number[] = [];
  for (let index = 0; index < count; index += 1) answers.push(await status(send(index)));
  return answers;
}

describe('concurrent edits', () => {
  test('50 at once on one user lose none that was acknowledged, and none gets a 500', async () => {
    const { admin, add } = await newTenant(mesh);
    const roles = times(50, (n) => `r${n}`);
    for (const id of roles) await add('roles', id);
    await add('users', 'u');
    const edits = roles.map((id, n) => admin.at(mesh.urls[n % 2]!).put(`/api/users/u/roles/${id}`));
    const answers = await statuses(edits);
    // On a starved machine the queue of changes may turn some away, and says so.
    expect(answers.filter((answer) => answer !== 200 && answer !== 503)).toEqual([]);
    const acknowledged = roles.filter((_id, n) => answers[n] === 200);
    expect(acknowledged.length).toBeGreaterThan(10);
    const user = await ok(admin.get('/api/users/u'));
    expect(user.roles).toEqual(expect.arrayContaining(acknowledged));
    expect(user.version).toBe(user.roles.length + 1);
  });

  test('of several with the same If-Match, or creates with the same email, one wins', async () => {
    const { admin, add } = await newTenant(mesh);
    await add('users', 'u');
    const edits = times(4, (n) => admin.patch('/api/users/u', { name: `n${n}` }, { 'if-match': '"1"' }));
    expect((await statuses(edits)).sort()).toEqual([200, 412, 412, 412]);
    const creates = times(4, () => admin.post('/api/users', { email: 'same@example.com' }));
    expect((await statuses(creates)).sort()).toEqual([201, 409, 409, 409]);
  });
});

describe('login throttling', () => {
  test('failures add up across replicas, for known and unknown emails alike, and spare other addresses', async () => {
    const { email, password } = await mesh.createUser();
    const limited = [401, 401, 401, 401, 429];
    expect(await inTurn(5, () => loginFrom('192.0.2.1', email))).toEqual(limited);
    expect(await inTurn(5, () => loginFrom('192.0.2.2', 'nobody@example.com'))).toEqual(limited);
    const refused = await loginFrom('192.0.2.1', email.toUpperCase(), password);
    expect(refused.status).toBe(429);
    expect(Number(refused.headers.get('retry-after'))).toBeGreaterThan(0);
    expect(await inTurn(7, () => loginFrom('192.0.2.3', email, password))).toEqual(times(7, () => 200));
  });

  test('an address is limited across accounts, and an IPv6 /64 is one address', async () => {
    const answers = await inTurn(7, (n) => loginFrom(`2001:db8::${n + 1}`, `${unique()}@example.com`));
    expect(answers).toEqual([...times(6, () => 401), 429]);
    expect(await status(loginFrom('2001:db8:0:1::1', 'someone@example.com'))).toBe(401);
  });

  test('after many failures from many addresses each gets one try, and the owner still signs in', async () => {
    const { email, password } = await mesh.createUser();
    await inTurn(8, (n) => loginFrom(`198.51.100.${n + 1}`, email));
    expect(await inTurn(2, () => loginFrom('198.51.100.50', email))).toEqual([401, 429]);
    expect(await status(loginFrom('198.51.100.51', email, password))).toBe(200);
  });

  test('failures sent together are limited too, and the queue of hashes is bounded', async () => {
    const answers = await statuses(times(80, () => loginFrom('203.0.113.1', 'burst@example.com')));
    const count = (code: number) => answers.filter((answer) => answer === code).length;
    expect(count(401) + count(429) + count(503)).toBe(80);
    expect(count(401)).toBeGreaterThanOrEqual(4);
    expect(count(401)).toBeLessThan(26);
  });
});

describe('tokens', () => {
  const verify = async (token: string) => {
    const keys = createLocalJWKSet(await ok(mesh.anonymous.get('/.well-known/jwks.json')));
    return (await jwtVerify(token, keys, { issuer: 'meshgate', audience: 'meshgate', typ: 'at+jwt' }))
      .payload;
  };

  test('jose verifies a token with inline claims, which give way to keep it under 4 KB', async () => {
    const { add, user } = await newTenant(mesh);
    await add('roles', 'r', { permissions: ['a:b'] });
    const small = await user({ roles: ['r'] });
    expect(await verify(small.token)).toMatchObject({
      sub: small.id,
      email: small.email,
      roles: ['r'],
      permissions: ['a:b'],
    });
    const large = await user({ roles: ['r'], permissions: times(400, (n) => `a:p${n}`) });
    expect(large.token.length).toBeLessThan(4096);
    const claims = await verify(large.token);
    expect([claims.roles, claims.permissions]).toEqual([['r'], undefined]);
  });

  test('no valid token is refused while keys rotate', async () => {
    const user = await mesh.createUser();
    let rotating = true;
    const rotations = inTurn(3, () => mesh.admin.post('/api/keys/rotate')).finally(() => (rotating = false));
    const tokens = [user.token];
    let { refreshToken } = user;
    for (let last = false; !last;) {
      last = !rotating;
      const pair = await ok(mesh.anonymous.post('/api/auth/refresh', { refreshToken }));
      refreshToken = pair.refreshToken;
      tokens.push(pair.accessToken);
      for (const url of mesh.urls) expect(await alive(mesh.client(pair.accessToken).at(url))).toBe(true);
    }
    expect(await rotations).toEqual([200, 200, 200]);
    expect(jwtPart(tokens.at(-1)!, 0).kid).not.toBe(jwtPart(user.token, 0).kid);
    for (const token of tokens)
      expect([await alive(mesh.client(token)), (await verify(token)).sub]).toEqual([true, user.id]);
  });

  test('a retired key is refused at once, and its sessions go on by refreshing', async () => {
    const user = await mesh.createUser();
    const { kid } = jwtPart(user.token, 0);
    expect(await status(mesh.admin.delete(`/api/keys/${kid}`))).toBe(409);
    await ok(mesh.admin.post('/api/keys/rotate'));
    const living = () => Promise.all(mesh.urls.map((url) => alive(user.at(url))));
    expect(await living()).toEqual([true, true]);
    await ok(mesh.admin.delete(`/api/keys/${kid}`));
    expect(await living()).toEqual([false, false]);
    await expect(verify(user.token)).rejects.toThrow('no applicable key');
    const { accessToken } = await ok(
      mesh.anonymous.post('/api/auth/refresh', { refreshToken: user.refreshToken }),
    );
    expect(await alive(mesh.client(accessToken))).toBe(true);

    const next = await ok(
      (await mesh.signIn(mesh.adminLogin)).post('/api/keys/rotate', { retirePrevious: true }),
    );
    expect(await alive(mesh.client(accessToken))).toBe(false);
    expect((await ok((await mesh.signIn(mesh.adminLogin)).get('/api/keys'))).items).toEqual([next]);
  });
});

describe('platform admins', () => {
  const reset = (email: string) =>
    resetAdmin({ env: { ...mesh.envFor('svc-auth'), TRANSPORTER: undefined }, email, password: PASSWORD });

  test('the last one cannot be removed, even by two racing requests', async () => {
    const first = await mesh.signIn(mesh.adminLogin);
    const self = `/api/users/${first.id}`;
    const attempts = [
      first.delete(self),
      first.patch(self, { active: false }),
      first.patch(self, { isAdmin: false }),
    ];
    expect(await statuses(attempts)).toEqual([409, 409, 409]);

    await ok(
      first.post('/api/users', {
        id: 'second',
        email: 'second@example.com',
        password: PASSWORD,
        isAdmin: true,
      }),
    );
    const second = await mesh.signIn({ email: 'second@example.com', password: PASSWORD });
    const race = [
      first.patch(self, { isAdmin: false }),
      second.patch('/api/users/second', { active: false }),
    ];
    expect((await statuses(race)).sort()).toEqual([200, 409]);
    const left = await withDatabase(mesh.mongoUri, (db) =>
      db.collection('accounts').countDocuments({ isAdmin: true, active: true }),
    );
    expect(left).toBe(1);
  });

  test('a reset from the host needs no bus, lifts the throttle, ends old sessions and is audited', async () => {
    expect(await reset(' Rescue@example.com')).toMatchObject({ email: 'rescue@example.com', created: true });
    const old = await mesh.signIn({ email: 'rescue@example.com', password: PASSWORD });
    await ok(old.patch(`/api/users/${old.id}`, { isAdmin: false }));
    expect((await inTurn(5, () => loginFrom('192.0.2.9', old.email))).at(-1)).toBe(429);
    expect(await alive(old)).toBe(true);

    expect(await reset(old.email)).toMatchObject({ id: old.id, created: false });
    expect(await alive(old)).toBe(false);
    const restored = mesh.client((await ok(loginFrom('192.0.2.9', old.email, PASSWORD))).accessToken);
    const { items } = await ok(restored.get('/api/audit?kind=admin.reset'));
    expect(items[0]).toMatchObject({ target: old.id, before: { isAdmin: false }, after: { isAdmin: true } });
  });
});
