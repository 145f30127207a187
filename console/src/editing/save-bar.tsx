import { useState } from 'react';
import { useWrite } from '../api/queries';
import { labelOf, nounOf, type Stored } from '../api/records';
import { Button } from '../ui/button';
import { Dialog } from '../ui/dialog';
import { ErrorNotice, Notice } from '../ui/notice';
import { toast } from '../ui/toasts';
import { Diff, labelOfField } from './diff';
import { Impact } from './impact';
import type { Draft } from './use-draft';

function Conflict<Item extends Stored>({ draft }: { draft: Draft<Item> }) {
  const { conflict, base, edits, collection } = draft;
  if (!conflict) return null;
  const clashes = conflict.clashes.filter((field) => field in edits);
  return (
    <>
      <Notice tone="warn">
        <strong>This {nounOf(collection)} was changed while you were editing.</strong> Your edit is not saved
        yet. It now sits on top of theirs: check both, then save again.
      </Notice>
      <h3>Their changes, already saved</h3>
      <Diff before={conflict.earlier} after={base} />
      {clashes.map((field) => (
        <div key={field} className="row spread">
          You both changed “{labelOfField(field)}”. Saving replaces theirs.
          <Button onClick={() => draft.revert(field)}>Keep their {labelOfField(field).toLowerCase()}</Button>
        </div>
      ))}
      <h3>Your changes</h3>
    </>
  );
}

function Review<Item extends Stored>({ draft, onClose }: { draft: Draft<Item>; onClose(): void }) {
  const { base, edits, collection } = draft;
  const save = useWrite(async (send) => {
    const saved = await draft.save(send);
    if (saved) toast('Saved. Every node has the change.', saved);
  });
  const footer = (
    <>
      <Button onClick={onClose}>Keep editing</Button>
      <Button type="submit" tone="primary" busy={save.isPending}>
        Save changes
      </Button>
    </>
  );
  return (
    <Dialog
      title={`Changes to ${labelOf(base)}`}
      onClose={onClose}
      onSubmit={() => save.mutate()}
      footer={footer}
    >
      <Conflict draft={draft} />
      <Diff before={base} after={{ ...base, ...edits }} />
      <Impact collection={collection} id={base.id} />
      <ErrorNotice error={save.error} />
    </Dialog>
  );
}

function Unsaved<Item extends Stored>({ draft }: { draft: Draft<Item> }) {
  const [reviewing, setReviewing] = useState(false);
  return (
    <div className="save-bar" role="region" aria-label="Unsaved changes">
      <span>
        <strong>Unsaved:</strong> {Object.keys(draft.edits).map(labelOfField).join(', ').toLowerCase()}
      </span>
      <Button onClick={draft.discard}>Discard</Button>
      <Button tone="primary" onClick={() => setReviewing(true)}>
        Review changes
      </Button>
      {reviewing && <Review draft={draft} onClose={() => setReviewing(false)} />}
    </div>
  );
}

/** Shows while a record has unsaved edits, and leads to their review. */
export function SaveBar<Item extends Stored>({ draft }: { draft: Draft<Item> }) {
  return Object.keys(draft.edits).length > 0 && <Unsaved draft={draft} />;
}
