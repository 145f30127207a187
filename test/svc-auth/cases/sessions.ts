import { ok, waitFor } from '../../support/mesh';
import type { Client, SignedIn } from '../../support/mesh';
import { withDatabase } from '../../support/database';
import { alive, dump, jwtPart, newTenant, PASSWORD, refusal, status, times, type Cases } from '../support';

export const sessionCases: Cases = (mesh) => {
  const refresh = (refreshToken: string) => mesh().anonymous.post('/api/auth/refresh', { refreshToken });
  const login = ({ email, password, tenantId }: Partial<SignedIn>) =>
    mesh().anonymous.post('/api/auth/login', { email, password, tenantId });
  const editSession = (user: SignedIn, $set: object) =>
    withDatabase(mesh().mongoUri, (db) =>
      db.collection('sessions').updateOne({ _id: jwtPart(user.token, 1).sid }, { $set }),
    );

  test('ten simultaneous refreshes with one token all get the same working successor', async () => {
    const user = await mesh().createUser();
    const pairs = await Promise.all(times(10, () => ok(refresh(user.refreshToken))));
    expect(new Set(pairs.map((pair) => pair.refreshToken)).size).toBe(1);
    expect(pairs[0].refreshToken).not.toBe(user.refreshToken);
    for (const { accessToken } of pairs) expect(await alive(mesh().client(accessToken))).toBe(true);
    const third = await ok(refresh(pairs[0].refreshToken));
    expect((await ok(refresh(user.refreshToken))).refreshToken).toBe(third.refreshToken);
  });

  test('reuse after the grace ends that session and no other', async () => {
    const user = await mesh().createUser();
    const other = await mesh().signIn(user);
    const next = await ok(refresh(user.refreshToken));
    expect(await alive(user)).toBe(true);
    await editSession(user, { 'rotations.0.at': new Date(Date.now() - 11_000) });
    expect(await status(refresh(user.refreshToken))).toBe(401);
    expect([await alive(user), await alive(mesh().client(next.accessToken)), await alive(other)]).toEqual([
      false,
      false,
      true,
    ]);
    expect(await status(refresh(next.refreshToken))).toBe(401);
  });

  test('a made-up refresh token ends nothing, and neither kind of token passes as the other', async () => {
    const user = await mesh().createUser();
    for (const token of ['', 'x'.repeat(86), user.token]) expect(await status(refresh(token))).toBe(401);
    expect([await alive(mesh().client(user.refreshToken)), await alive(user)]).toEqual([false, true]);
  });

  test('no token outlives its session, and an expired session resolves to nothing', async () => {
    const user = await mesh().createUser();
    await editSession(user, { expiresAt: new Date(Date.now() + 100_000) });
    const next = await ok(refresh(user.refreshToken));
    expect(next.expiresIn).toBeLessThanOrEqual(101);
    await editSession(user, { expiresAt: new Date(Date.now() - 1) });
    expect([await status(refresh(next.refreshToken)), await alive(user)]).toEqual([401, false]);
  });

  test('passwords and refresh tokens are stored only as hashes', async () => {
    const user = await mesh().createUser();
    const next = await ok(refresh(user.refreshToken));
    const stored = await dump(mesh().mongoUri);
    expect(stored).toContain('$argon2id$');
    for (const secret of [user.password, user.refreshToken.slice(0, 43), next.refreshToken.slice(43)]) {
      expect(stored.includes(secret)).toBe(false);
    }
  });

  test('an unknown email, a wrong password, an inactive user and an unknown tenant look alike', async () => {
    const { id: tenantId, add } = await newTenant(mesh());
    await add('users', 'on', { password: PASSWORD });
    await add('users', 'off', { password: PASSWORD, active: false });
    await add('users', 'unset');
    const right = { email: 'on@example.com', password: PASSWORD, tenantId };
    const wrongs = [
      { password: 'wrong' },
      { tenantId: 'nowhere' },
      ...['nobody', 'off', 'unset'].map((id) => ({ email: `${id}@example.com` })),
    ];
    for (const wrong of wrongs) {
      expect(await refusal(login({ ...right, ...wrong }))).toEqual({
        status: 401,
        type: 'invalid_credentials',
        message: 'The email or the password is wrong.',
        correlationId: expect.any(String),
      });
    }
    expect(await status(login(right))).toBe(200);
  });

  type Revoke = (user: SignedIn, admin: Client) => Promise<unknown>;
  const toggle = async (admin: Client, path: string) => {
    await ok(admin.patch(path, { active: false }));
    await ok(admin.patch(path, { active: true }));
  };
  const revokes: [string, Revoke][] = [
    ['logging out everywhere', (user) => ok(user.post('/api/auth/logout', { everywhere: true }))],
    [
      'changing the password',
      (user) =>
        ok(user.post('/api/auth/password', { currentPassword: user.password, newPassword: PASSWORD })),
    ],
    ["an admin's password reset", (_user, admin) => ok(admin.patch('/api/users/u', { password: PASSWORD }))],
    ['an admin ending the sessions', (_user, admin) => ok(admin.delete('/api/users/u/sessions'))],
    ['deactivating the user, even if undone', (_user, admin) => toggle(admin, '/api/users/u')],
    [
      'deactivating the tenant, even if undone',
      (user, admin) => toggle(admin, `/api/tenants/${user.tenantId}`),
    ],
    [
      'deleting the user, even if the id is used again',
      async ({ email, password }, admin) => {
        await ok(admin.delete('/api/users/u'));
        await ok(admin.post('/api/users', { id: 'u', email, password }));
      },
    ],
  ];

  test.each(revokes)(
    '%s ends every session, and one that a sign-in stores just after',
    async (_name, revoke) => {
      const tenant = await newTenant(mesh());
      const [user, bystander] = [await tenant.user({ id: 'u' }), mesh().admin];
      const [second, racing] = [await mesh().signIn(user), await mesh().signIn(user)];
      expect([await alive(user), await alive(second)]).toEqual([true, true]);
      await withDatabase(mesh().mongoUri, async (db) => {
        // Holding the session back gives the worst order: the password is checked before the revoke, and stored after.
        const held = await db.collection('sessions').findOneAndDelete({ _id: jwtPart(racing.token, 1).sid });
        await revoke(user, tenant.admin);
        await db.collection('sessions').insertOne(held!);
      });
      for (const session of [user, second, racing]) {
        expect([await alive(session), await status(refresh(session.refreshToken))]).toEqual([false, 401]);
      }
      expect((await ok(tenant.admin.get('/api/users/u/sessions'))).items).toEqual([]);
      expect(await alive(bystander)).toBe(true);
    },
  );

  test('a deactivated user is refused on a self-access route', async () => {
    const get = {
      rest: 'GET /:id',
      permission: 'desk:read',
      selfAccess: { paramKey: 'id', subjectPath: 'id' },
      handler: () => 'mine',
    };
    const broker = await mesh().join('desks', { name: 'desks', actions: { get } });
    const user = await mesh().createUser();
    await waitFor('the route', async () => (await status(user.get(`/api/desks/${user.id}`))) === 200);
    await ok(mesh().admin.patch(`/api/users/${user.id}`, { active: false }));
    expect(await status(user.get(`/api/desks/${user.id}`))).toBe(401);
    await broker.stop();
  });

  test('logging out, or ending one session, leaves the others', async () => {
    const { admin, user } = await newTenant(mesh());
    const first = await user({ id: 'u' });
    const [second, third] = [await mesh().signIn(first), await mesh().signIn(first)];
    const living = () => Promise.all([first, second, third].map(alive));
    expect(await living()).toEqual([true, true, true]);
    await ok(first.post('/api/auth/logout'));
    const { items } = await ok(admin.get('/api/users/u/sessions'));
    expect(items).toMatchObject(
      [third, second].map(({ token }) => ({ id: jwtPart(token, 1).sid, address: '127.0.0.1' })),
    );
    await ok(admin.delete(`/api/users/u/sessions/${items[0].id}`));
    expect(await living()).toEqual([false, true, false]);
  });

  test('changing a password needs the current one, and replaces it', async () => {
    const user = await mesh().createUser();
    const change = (currentPassword: string) =>
      user.post('/api/auth/password', { currentPassword, newPassword: 'cafe\u0301 au lait, please' });
    expect(await refusal(change('not the password'))).toMatchObject({
      status: 422,
      fields: [{ field: 'currentPassword' }],
    });
    await ok(change(user.password));
    expect(await status(login(user))).toBe(401);
    expect(await status(login({ ...user, password: 'caf\u00e9 au lait, please' }))).toBe(200);
  });

  test('a platform admin acting in another tenant is still themselves', async () => {
    const { id } = await newTenant(mesh());
    const admin = await mesh().signIn(mesh().adminLogin);
    expect(await ok(admin.inTenant(id).get('/api/auth/me'))).toMatchObject({
      id: admin.id,
      tenantId: 'default',
    });
    await ok(admin.inTenant(id).post('/api/auth/logout'));
    expect(await alive(admin)).toBe(false);
  });
};
