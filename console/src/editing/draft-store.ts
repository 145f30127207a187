import { useConnection } from '../api/queries';
import { createStore, useStore } from '../ui/store';

// Unsaved edits outlive their page, so that following a link loses nothing.
const drafts = createStore<ReadonlyMap<string, unknown>>(new Map());

export const hasDrafts = (): boolean => drafts.get().size > 0;
export const forgetDrafts = (): void => drafts.set(new Map());

addEventListener('beforeunload', (event) => {
  if (hasDrafts()) event.preventDefault();
});

/** The draft, the way to store it, and the way to read it as it is after a wait. */
export function useStoredDraft<Value>(
  name: string,
): [Value | undefined, (draft?: Value) => void, () => Value | undefined] {
  const key = `${useConnection().tenantId ?? ''}:${name}`;
  const store = (draft?: Value): void => {
    const next = new Map(drafts.get());
    if (draft === undefined) next.delete(key);
    else next.set(key, draft);
    drafts.set(next);
  };
  return [
    useStore(drafts).get(key) as Value | undefined,
    store,
    () => drafts.get().get(key) as Value | undefined,
  ];
}
