import { ok } from '../support/mesh';
import { click, confirm, goTo, save, see, submitSignIn } from './browser';
import { useRig } from './rig';

const rig = useRig();

async function editRole(id: string) {
  await ok(rig.mesh.admin.post('/api/roles', { id, name: id }));
  const editor = await rig.mesh.createUser({ permissions: ['auth:roles:*', 'auth:groups:read'] });
  await rig.signIn(editor, `/console/roles/${id}`);
  await rig.page.getByRole('textbox', { name: 'Description' }).fill('Unsaved work');
  return { editor, description: async () => (await ok(rig.mesh.admin.get(`/api/roles/${id}`))).description };
}

/** Ends a user's sessions just as the page sends its next request to `url`. */
function endSessionsAt(url: string, userId: string) {
  const end = () => ok(rig.mesh.admin.delete(`/api/users/${userId}/sessions`));
  return rig.page.route(url, (route) => end().then(() => route.continue()), { times: 1 });
}

test('a wrong password is refused, and after the right one no script can read a token', async () => {
  const { mesh, page, context } = rig;
  await page.goto('/console');
  await submitSignIn(page, { ...mesh.adminLogin, password: 'not the password' });
  await page.getByRole('alert').waitFor();
  expect(await context.cookies()).toEqual([]);
  await submitSignIn(page, mesh.adminLogin);
  await page.getByRole('table', { name: 'Users' }).waitFor();
  expect(await context.cookies()).toMatchObject([
    { httpOnly: true, sameSite: 'Strict', path: '/console/session' },
  ]);
  const readable = await page.evaluate('[document.cookie, { ...localStorage }, { ...sessionStorage }]');
  expect(readable).toEqual(['', { 'meshgate.tenant': '' }, {}]);
});

test('a session that ends during an edit asks for a sign-in, and the edit is still there', async () => {
  const { page } = rig;
  const { editor, description } = await editRole('ended');
  await endSessionsAt('**/api/roles/ended', editor.id);
  await click(page, 'Review changes');
  await click(page, 'Save changes');
  await see(page, 'Your session has ended');
  expect(await description()).toBe('');
  await submitSignIn(page, editor);
  await confirm(page, 'Save changes');
  expect(await description()).toBe('Unsaved work');
});

test('a sign-out in another tab keeps an edit for the same user', async () => {
  const { page, context } = rig;
  const { editor, description } = await editRole('other-tab');
  const tab = await context.newPage();
  await tab.goto('/console');
  await click(tab, 'Sign out');
  await see(page, 'Your session has ended');
  await submitSignIn(page, editor);
  await save(page);
  expect(await description()).toBe('Unsaved work');
});

test("whoever signs in next does not get the last account's edits", async () => {
  const { mesh, page } = rig;
  const { editor } = await editRole('handed-over');
  await endSessionsAt('**/impact', editor.id);
  await click(page, 'Review changes');
  await submitSignIn(page, mesh.adminLogin);
  await see(page, 'Fleet');
  expect(await page.getByRole('textbox', { name: 'Description' }).inputValue()).toBe('');
});

test('while the gateway is away the console says so and keeps the edit, then recovers by itself', async () => {
  const { page, context } = rig;
  const { description } = await editRole('cut-off');
  await context.route('**/api/**', (route) => route.abort());
  await click(page, 'Review changes');
  await click(page, 'Save changes');
  await see(page, 'The gateway cannot be reached.');
  await click(page, 'Keep editing');
  await goTo(page, 'Groups');
  await see(page, 'This page will load as soon as it is back.');
  await see(page, 'Reconnecting');

  await context.unrouteAll();
  await see(page, 'No groups yet');
  await page.getByText('Reconnecting').waitFor({ state: 'detached' });
  await page.goBack();
  await save(page);
  expect(await description()).toBe('Unsaved work');
});

test('a save whose answer was lost can be repeated, and is not taken for a conflict', async () => {
  const { page } = rig;
  const { description } = await editRole('lost');
  await page.route('**/api/roles/lost', (route) => route.fetch().then(() => route.abort()), { times: 1 });
  await click(page, 'Review changes');
  await click(page, 'Save changes');
  await see(page, 'The gateway cannot be reached.');
  expect(await description()).toBe('Unsaved work');
  await confirm(page, 'Save changes');
  await see(page, 'Every node has the change');
});

// Last, since retiring the key also refuses the token of `mesh.admin`.
test('tabs that open together all stay signed in through a key rotation, and sign out together', async () => {
  const { mesh, page, context } = rig;
  await rig.signIn(mesh.adminLogin, '/console/keys');
  const tabs = [await context.newPage(), await context.newPage()];
  await Promise.all(tabs.map((tab) => tab.goto('/console/groups').then(() => see(tab, 'No groups yet'))));

  await click(page, 'Rotate key');
  await page.getByRole('checkbox', { name: 'Retire the previous key' }).check();
  await confirm(page, 'Rotate');
  expect((await mesh.admin.get('/api/users')).status).toBe(401);
  await Promise.all(tabs.map((tab) => goTo(tab, 'Projects').then(() => see(tab, 'No projects yet'))));

  await click(page, 'Sign out');
  await Promise.all([page, ...tabs].map((tab) => see(tab, 'Sign in to Meshgate')));
  expect(await context.cookies()).toEqual([]);
});
