import type { Group, Role, Stored } from '../api/records';
import { PermissionPicker } from '../permissions/picker';
import { Card } from '../ui/page';
import { RecordListEditor } from '../ui/record-picker';
import type { Draft } from './use-draft';

interface CardProps<Item extends Stored> {
  draft: Draft<Item>;
  title: string;
  lead: string;
}

export function LinksCard<Item extends Stored>({
  draft,
  field,
  ...card
}: CardProps<Item> & { field: keyof Item & ('roles' | 'groups' | 'inherits') }) {
  return (
    <Card {...card}>
      <RecordListEditor
        collection={field === 'groups' ? 'groups' : 'roles'}
        value={draft.value[field] as string[]}
        exclude={field === 'inherits' ? [draft.value.id] : []}
        onChange={draft.writable ? (ids) => draft.set({ [field]: ids } as Partial<Item>) : undefined}
      />
    </Card>
  );
}

export function GrantsCard<Item extends Group | Role>({ draft, ...card }: CardProps<Item>) {
  return (
    <Card {...card} flush>
      <PermissionPicker
        value={draft.value.permissions ?? []}
        saved={draft.base.permissions as string[]}
        onChange={draft.writable ? (permissions) => draft.set({ permissions } as Partial<Item>) : undefined}
      />
    </Card>
  );
}
