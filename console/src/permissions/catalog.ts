import { useCan, usePermissionCatalog, type CatalogEntry } from 'meshgate/react';
import { READ_CATALOG } from '../api/records';

const NONE: CatalogEntry[] = [];

/** The catalog is an aid: without it, grants are still shown and can be typed. `missing` then says why. */
export function useCatalog(): { entries: CatalogEntry[]; loading: boolean; missing?: string } {
  const enabled = useCan(READ_CATALOG);
  const { data, isLoading, failureReason } = usePermissionCatalog({ enabled });
  const problem = enabled ? failureReason?.message : `It needs ${READ_CATALOG}.`;
  return {
    entries: data ?? NONE,
    loading: isLoading && !failureReason,
    missing: !data && problem ? `The catalog is not shown. ${problem}` : undefined,
  };
}
