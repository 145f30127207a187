// A user's front end, run once as CommonJS and once as an ES module. It prints what each render showed.
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { MeshgateProvider, useCan, usePermissionCatalog, useProjectCollaborators } from 'meshgate/react';
import { ApiError, useProjectPermissions, useUpdateProjectPermissions } from 'meshgate/react';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';

const { URL: baseUrl, TOKEN: token } = process.env;
const client = new QueryClient();
const getToken = (refused?: string) => (refused ? token : 'expired');
let update: ReturnType<typeof useUpdateProjectPermissions>;

function Probe() {
  update = useUpdateProjectPermissions('site');
  useProjectPermissions('closed');
  const seen = {
    catalog: usePermissionCatalog({ module: 'product' })
      .data?.map(({ permission }) => permission)
      .sort(),
    grants: useProjectPermissions('site').data?.helper,
    collaborators: useProjectCollaborators('site').data?.map(({ id }) => id),
    can: [useCan('product:read'), useCan('product:create'), useCan('product:create', { projectId: 'site' })],
  };
  console.log(JSON.stringify(seen));
  return null;
}

// @ts-expect-error The hooks are typed: a permission is a string.
export const misuse = () => useCan(7);

function render(account: string) {
  const app = createElement(MeshgateProvider, { account, baseUrl, getToken }, createElement(Probe));
  renderToString(createElement(QueryClientProvider, { client }, app));
}

/** A server render mounts nothing, so this stands in for the fetches that mounting starts. */
async function fetchStale() {
  const stale = client.getQueryCache().findAll({ predicate: (query) => query.isStale() });
  return Promise.allSettled(stale.map((query) => query.fetch()));
}

async function main() {
  render('lead');
  const refusals = (await fetchStale()).flatMap((result) =>
    result.status === 'rejected' ? [result.reason] : [],
  );
  render('lead');
  await update.mutateAsync({ userId: 'helper', permissions: ['product:create'] });
  await fetchStale();
  render('lead');
  render('someone else');
  console.log(JSON.stringify(refusals.map((error) => error instanceof ApiError && error.type)));
}

void main();
