import { usePathname } from 'wouter/use-browser-location';
import { useCaller } from '../api/caller';

const IN_TENANT = /^\/console\/t\/([\w.-]+)/;

/** The tenant is part of the address, so that a link or a second tab never acts in the wrong one. */
export const tenantHome = (tenantId: string): string => `/console/t/${encodeURIComponent(tenantId)}`;

/** `isForeign` is an address in a tenant that the caller cannot act in. */
export function useTenant(): { base: string; tenantId: string; isForeign: boolean } {
  const [base = '/console', named] = IN_TENANT.exec(usePathname()) ?? [];
  const { isAdmin, tenantId } = useCaller();
  return {
    base,
    tenantId: (isAdmin && named) || tenantId,
    isForeign: !isAdmin && named !== undefined && named !== tenantId,
  };
}
