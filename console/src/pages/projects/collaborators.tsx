import { Pencil, UsersRound } from 'lucide-react';
import { useCan, useProjectCollaborators, type Collaborator } from 'meshgate/react';
import { useState, type ReactNode } from 'react';
import { useCaller } from '../../api/caller';
import { labelOf, WRITE_PROJECT_GRANTS } from '../../api/records';
import { useStoredDraft } from '../../editing/draft-store';
import { GrantChips } from '../../permissions/grant-chips';
import { Button } from '../../ui/button';
import { SearchBox } from '../../ui/form';
import { Empty, Loaded } from '../../ui/notice';
import { Card } from '../../ui/page';
import { RecordLink } from '../../ui/record-link';
import { Table } from '../../ui/table';
import { Identity, mentions, Status } from '../../ui/text';
import { GrantEditor, type GrantEdit } from './grant-editor';

interface CollaboratorsProps {
  projectId: string;
  /** The members' ids, for a caller who may read the project but not its grants. */
  members?: string[];
  actionsFor?(user: { id: string; name: string }): ReactNode;
  /** Controls beside the search box. */
  children?: ReactNode;
}

export function Collaborators({ projectId, members, actionsFor, children }: CollaboratorsProps) {
  const me = useCaller();
  const query = useProjectCollaborators(projectId);
  const writable = useCan(WRITE_PROJECT_GRANTS, { projectId });
  const [search, setSearch] = useState('');
  const [edits = {}, storeEdits, latestEdits] = useStoredDraft<Record<string, GrantEdit>>(
    `grants/${projectId}`,
  );
  const editOf = (id: string): GrantEdit | undefined => (Object.hasOwn(edits, id) ? edits[id] : undefined);
  const setEdit = (id: string, edit?: GrantEdit): void => {
    const next = { ...latestEdits(), [id]: edit };
    const open = Object.entries(next).filter((entry): entry is [string, GrantEdit] => entry[1] !== undefined);
    storeEdits(open.length > 0 ? Object.fromEntries(open) : undefined);
  };
  const empty = (
    <Empty icon={UsersRound} title={search ? 'No collaborator matches' : 'No collaborators yet'} />
  );

  const withGrants = (all: Collaborator[]) => (
    <Table
      key={search}
      label="Collaborators"
      items={all.filter(({ id, name, email }) => mentions(search, id, name, email))}
      empty={empty}
      columns={{
        Collaborator: (user) => (
          <Identity avatar={labelOf(user)} detail={user.email}>
            {labelOf(user)} {!user.active && <Status active={false} />}
          </Identity>
        ),
        'Grants in this project': ({ permissions }) => <GrantChips grants={permissions} limit={5} />,
        Actions: (user) => (
          <div className="row">
            {writable && (
              <Button
                icon={Pencil}
                aria-label={`Edit the grants of ${labelOf(user)}`}
                idle={Boolean(editOf(user.id))}
                onClick={() => setEdit(user.id, { base: user.permissions, value: user.permissions })}
              />
            )}
            {actionsFor?.(user)}
          </div>
        ),
      }}
      below={({ id }) => {
        const edit = editOf(id);
        const alsoHeld = edit && all.find((user) => user.id === me.id)?.permissions;
        return (
          edit && (
            <GrantEditor
              {...{ projectId, edit, alsoHeld }}
              userId={id}
              onEdit={(next) => setEdit(id, next)}
            />
          )
        );
      }}
    />
  );

  return (
    <Card flush>
      <div className="toolbar">
        <SearchBox label="Filter collaborators" value={search} onChange={setSearch} />
        {children}
      </div>
      {members && query.error?.status === 403 ? (
        <>
          <Table
            label="Collaborators"
            items={members.filter((id) => mentions(search, id)).map((id) => ({ id, name: id }))}
            empty={empty}
            columns={{
              Collaborator: ({ id }) => <RecordLink collection="users" id={id} />,
              Actions: (user) => actionsFor?.(user),
            }}
          />
          <p className="footnote">Their grants are not shown. {query.error.message}</p>
        </>
      ) : (
        <Loaded query={query}>{withGrants}</Loaded>
      )}
    </Card>
  );
}
