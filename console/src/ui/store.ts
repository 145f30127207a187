import { useSyncExternalStore } from 'react';

export interface Store<Value> {
  get(): Value;
  set(value: Value): void;
  subscribe(listener: () => void): () => void;
}

/** State that outlives any one component. */
export function createStore<Value>(value: Value): Store<Value> {
  const listeners = new Set<() => void>();
  return {
    get: () => value,
    set(next) {
      value = next;
      listeners.forEach((listener) => listener());
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
}

export const useStore = <Value>(store: Store<Value>): Value =>
  useSyncExternalStore(store.subscribe, store.get);

export function readPreference(name: string): string {
  try {
    return localStorage.getItem(`meshgate.${name}`) ?? '';
  } catch {
    return '';
  }
}

export function savePreference(name: string, value: string): void {
  try {
    localStorage.setItem(`meshgate.${name}`, value);
  } catch {
    // A browser that blocks storage forgets the preference, and nothing else.
  }
}
