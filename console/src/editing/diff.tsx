import type { ReactNode } from 'react';
import type { Collection } from '../api/records';
import { RecordName } from '../ui/record-link';
import { Pager, useSlice } from '../ui/table';
import { capitalize } from '../ui/text';
import { isSame, listChange, type Fields } from './merge';

const REFERS_TO: Record<string, Collection | undefined> = {
  roles: 'roles',
  inherits: 'roles',
  groups: 'groups',
  members: 'users',
};
const BOOKKEEPING = ['id', 'tenantId', 'version', 'createdAt', 'updatedAt', 'warnings'];
const LABELS: Record<string, string | undefined> = {
  isAdmin: 'Platform admin',
  hasPassword: 'Has a password',
};

export const labelOfField = (field: string): string => LABELS[field] ?? capitalize(field);

const textOf = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));

function itemsOf(value: unknown): string[] {
  if (Array.isArray(value)) return value.map(textOf);
  if (typeof value === 'object' && value !== null) {
    return Object.entries(value).map(([key, item]) => `${key}: ${JSON.stringify(item)}`);
  }
  return value == null || value === '' ? [] : [textOf(value)];
}

function FieldDiff({ field, before, after }: { field: string; before: unknown; after: unknown }) {
  const { added, removed } = listChange(itemsOf(before), itemsOf(after));
  const all = [
    ...removed.map((item) => ({ item, gone: true })),
    ...added.map((item) => ({ item, gone: false })),
  ];
  const [lines, paging] = useSlice(all, 12);
  const collection = REFERS_TO[field];
  const show = (item: string): ReactNode => {
    if (collection) return <RecordName collection={collection} id={item} />;
    return field === 'permissions' ? <code>{item}</code> : item;
  };
  if (all.length === 0) return null;
  return (
    <div>
      <dt>{labelOfField(field)}</dt>
      <dd>
        {lines.map(({ item, gone }) => (
          <div key={item} className={gone ? 'removed' : 'added'}>
            <span role="img" aria-label={gone ? 'Removed' : 'Added'}>
              {gone ? '−' : '+'}
            </span>
            <span>{show(item)}</span>
          </div>
        ))}
        <Pager {...paging} />
      </dd>
    </div>
  );
}

/** What differs between two states of a record, field by field. */
export function Diff({ before = {}, after = {} }: { before?: Fields; after?: Fields }) {
  const fields = Object.keys({ ...before, ...after }).filter(
    (field) =>
      !BOOKKEEPING.includes(field) && !field.endsWith('Count') && !isSame(before[field], after[field]),
  );
  return (
    <dl className="diff">
      {fields.map((field) => (
        <FieldDiff key={field} field={field} before={before[field]} after={after[field]} />
      ))}
    </dl>
  );
}
