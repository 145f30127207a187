import { UserRound } from 'lucide-react';
import { Link } from 'wouter';
import { useMay } from '../../api/caller';
import { queryString } from '../../api/queries';

/** Leads to the users who hold a role directly, or who are in a group. */
export function HoldersLink({ label, ...filter }: { label: string; role?: string; group?: string }) {
  if (!useMay('users', 'read')) return null;
  return (
    <Link className="button" href={`/users${queryString(filter)}`}>
      <UserRound />
      {label}
    </Link>
  );
}
