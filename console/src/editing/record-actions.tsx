import { Plus, Power, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { useMay } from '../api/caller';
import { apiPath } from '../api/queries';
import { labelOf, nounOf, pageOf, type Collection, type Records, type Stored } from '../api/records';
import { Action } from '../ui/dialog';
import { Field } from '../ui/form';
import { capitalize } from '../ui/text';
import { toast } from '../ui/toasts';
import { useStoredDraft } from './draft-store';
import { Impact } from './impact';

interface CreateProps<Name extends Collection> {
  collection: Name;
  /** The fields, in place of the name alone. */
  children?: ReactNode;
  /** Sent along with the fields. */
  preset?: object;
  /** Default: go to the new record. */
  onDone?(record: Records[Name]): void;
}

export function CreateRecord<Name extends Collection>(props: CreateProps<Name>) {
  const { collection, children, preset, onDone } = props;
  const [, navigate] = useLocation();
  const noun = nounOf(collection);
  if (!useMay(collection, 'write')) return null;
  return (
    <Action<Records[Name]>
      button={{ tone: 'primary', icon: Plus, children: `New ${noun}` }}
      title={`New ${noun}`}
      confirm={`Create ${noun}`}
      run={(send, values) => {
        const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ''));
        return send({ method: 'POST', path: apiPath(collection), body: { ...preset, ...given } });
      }}
      onDone={(record) => {
        toast(`${capitalize(noun)} created.`);
        if (onDone) onDone(record);
        else navigate(pageOf(collection, record.id));
      }}
    >
      {children ?? <Field label="Name" name="name" required maxLength={200} />}
      <Field label="Id" name="id" hint="Optional, and permanent. Letters, digits, “_”, “.” and “-”." />
    </Action>
  );
}

interface RecordProps<Item> {
  collection: Collection;
  record: Item;
  /** What follows from going ahead. */
  children: ReactNode;
}

export function DeleteRecord({ collection, record, children }: RecordProps<Stored>) {
  const [, navigate] = useLocation();
  const path = apiPath(collection, record.id);
  const [, storeDraft] = useStoredDraft(path);
  const noun = nounOf(collection);
  if (!useMay(collection, 'write')) return null;
  return (
    <Action
      button={{ icon: Trash2, 'aria-label': `Delete ${labelOf(record)}` }}
      title={`Delete ${labelOf(record)}?`}
      confirm={`Delete ${noun}`}
      danger
      run={(send) => send({ method: 'DELETE', path })}
      onDone={() => {
        storeDraft();
        toast(`${capitalize(noun)} deleted.`);
        navigate(`/${collection}`);
      }}
    >
      {children}
      <Impact collection={collection} id={record.id} />
    </Action>
  );
}

export function ToggleActive({ collection, record, children }: RecordProps<Stored & { active: boolean }>) {
  const { id, active } = record;
  const verb = active ? 'Deactivate' : 'Activate';
  if (!useMay(collection, 'write')) return null;
  return (
    <Action
      button={{ icon: Power, children: verb }}
      title={`${verb} ${labelOf(record)}?`}
      confirm={verb}
      danger={active}
      run={(send) => send({ method: 'PATCH', path: apiPath(collection, id), body: { active: !active } })}
      onDone={() => toast(`${verb}d. Every node has the change.`)}
    >
      <p>{active ? children : 'Access returns, with the same roles and grants as before.'}</p>
    </Action>
  );
}
