import { keepPreviousData, QueryClient, useMutation } from '@tanstack/react-query';
import type { UseMutationResult, UseQueryResult } from '@tanstack/react-query';
import { ApiError } from 'meshgate/react';
import { useState } from 'react';
import { isUnavailable } from '../../../lib/react/api-error';
import { apiPath, queryString, readAll, send } from '../../../lib/react/client';
import type { ApiRequest, Page, QueryParams } from '../../../lib/react/client';
import { keyFor, useApiQuery, useConnection, type QueryOptions } from '../../../lib/react/provider';
import type { Collection, Records } from './records';

export { apiPath, isUnavailable, keyFor, queryString, send, useConnection };
export type { Page };
export type Query<Data> = UseQueryResult<Data, ApiError>;
export type Send = <Answer>(request: ApiRequest) => Promise<Answer>;

/** A read keeps trying while the gateway is away, so what is on screen stays and recovers by itself. */
export const queryClient = new QueryClient({
  defaultOptions: {
    queries: { retry: (_count, error) => isUnavailable(error), retryDelay: 2000, networkMode: 'always' },
    mutations: { networkMode: 'always' },
  },
});

/** Whether a write was refused because someone else's came first. */
export const isConflict = (error: unknown): boolean => error instanceof ApiError && error.status === 412;

/** One change can show on any page, so everything on screen is read again. */
export const refreshAll = (): void => void queryClient.invalidateQueries();

export function useRead<Data>(request: ApiRequest, options?: QueryOptions<Data>): Query<Data> {
  const connection = useConnection();
  return useApiQuery(connection, [request], (signal) => send(connection, { ...request, signal }), options);
}

export function useRecord<Name extends Collection>(
  collection: Name,
  id: string,
  options?: QueryOptions<Records[Name]>,
): Query<Records[Name]> {
  return useRead({ path: apiPath(collection, id) }, options);
}

export function useAll<Name extends Collection>(collection: Name, enabled = true): Query<Records[Name][]> {
  const connection = useConnection();
  const load = (signal: AbortSignal) =>
    readAll<Records[Name]>(connection, { path: apiPath(collection), signal });
  return useApiQuery(connection, ['all', collection], load, { enabled });
}

export interface Paging {
  number: number;
  previous?: () => void;
  next?: () => void;
}

/** One page of a list at a time. New filters start again from the first page. */
export function usePaged<Item>(path: string, filters: QueryParams = {}): [Query<Page<Item>>, Paging] {
  const list = path + queryString(filters);
  const [trail, setTrail] = useState({ list, cursors: [] as string[] });
  const cursors = trail.list === list ? trail.cursors : [];
  const query = useRead<Page<Item>>(
    { path, query: { ...filters, cursor: cursors.at(-1) } },
    { placeholderData: keepPreviousData },
  );
  const cursor = query.data?.nextCursor;
  const goTo = (next: string[]) => () => {
    if (!query.isPlaceholderData) setTrail({ list, cursors: next });
  };
  return [
    query,
    {
      number: cursors.length + 1,
      previous: cursors.length > 0 ? goTo(cursors.slice(0, -1)) : undefined,
      next: cursor ? goTo([...cursors, cursor]) : undefined,
    },
  ];
}

export function useWrite<Answer, Input = void>(
  write: (send: Send, input: Input) => Promise<Answer>,
): UseMutationResult<Answer, ApiError, Input> {
  const connection = useConnection();
  return useMutation<Answer, ApiError, Input>({
    mutationFn: (input) => write((request) => send(connection, request), input),
    onSettled: refreshAll,
    // Inputs and answers can hold passwords and secrets.
    gcTime: 0,
  });
}
