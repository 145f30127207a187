import type { Group } from '../api/records';
import { GrantsCard, LinksCard } from '../editing/access-cards';
import { CreateRecord, DeleteRecord } from '../editing/record-actions';
import { DraftField, RecordList, RecordPage, WithRecord } from '../editing/record-pages';
import type { Draft } from '../editing/use-draft';
import { Card, Page } from '../ui/page';
import { RecordTags } from '../ui/record-link';
import { None } from '../ui/text';
import { HoldersLink } from './users/holders';

export function GroupsPage() {
  return (
    <Page
      title="Groups"
      lead="Teams whose members share roles and grants."
      actions={<CreateRecord collection="groups" />}
    >
      <RecordList
        collection="groups"
        columns={{
          Roles: ({ roles }) => <RecordTags collection="roles" ids={roles} />,
          'Own grants': ({ permissionCount }) => permissionCount || <None />,
        }}
      />
    </Page>
  );
}

function GroupView({ record: group, draft }: { record: Group; draft: Draft<Group> }) {
  const actions = (
    <>
      <HoldersLink label="Members" group={group.id} />
      <DeleteRecord collection="groups" record={group}>
        <p>Its members lose what it gave them. This cannot be undone.</p>
      </DeleteRecord>
    </>
  );
  return (
    <RecordPage record={group} draft={draft} actions={actions}>
      <div className="columns">
        <Card title="Details" lead="A user joins a group on their own page.">
          <DraftField draft={draft} field="name" />
        </Card>
        <LinksCard draft={draft} field="roles" title="Roles" lead="Every member holds these." />
      </div>
      <GrantsCard draft={draft} title="Permissions" lead="What members get beside the roles." />
    </RecordPage>
  );
}

export const GroupPage = ({ id }: { id: string }) => (
  <WithRecord collection="groups" id={id} view={GroupView} />
);
