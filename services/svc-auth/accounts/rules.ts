import type { Edit } from '../api/change';
import { NOBODY, NOTHING, requireToRegrant } from '../grants/delegation';
import { NO_GRANTS, type StoredGrants } from '../grants/lists';
import { groups } from '../groups/model';
import { roles } from '../roles/model';
import type { Account } from './model';

interface GrantsInput {
  roles?: string[];
  groups?: string[];
  grants?: StoredGrants;
}

/** The grant fields that `input` changes, once the references exist and the actor may make the change. */
export async function regrant(edit: Edit, input: GrantsInput, before?: Account): Promise<Partial<Account>> {
  const changes = {
    ...input.grants,
    ...(input.roles && { roles: await roles.references(edit, 'roles', input.roles, before?.roles) }),
    ...(input.groups && { groups: await groups.references(edit, 'groups', input.groups, before?.groups) }),
  };
  const after = { ...NO_GRANTS, ...NOTHING, ...before, ...changes };
  const receivers = before ? () => [{ tenantId: before.tenantId, id: before.id }] : NOBODY;
  await requireToRegrant(edit, before ?? NOTHING, after, receivers);
  return changes;
}
