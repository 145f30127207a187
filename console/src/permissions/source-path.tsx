import { ChevronRight, FolderKanban, ShieldCheck, UserRound, UsersRound } from 'lucide-react';
import { Fragment } from 'react';
import type { Source } from '../api/records';
import { RecordLink } from '../ui/record-link';

const STEPS = {
  role: { icon: ShieldCheck, collection: 'roles' },
  inherited: { icon: ShieldCheck, collection: 'roles' },
  group: { icon: UsersRound, collection: 'groups' },
  project: { icon: FolderKanban, collection: 'projects' },
} as const;

/** The chain by which an account holds a grant: a group, then its role, then a role that this inherits. */
export function SourcePath({ source: { kind, id = '', via } }: { source: Source }) {
  if (kind === 'direct') {
    return (
      <span className="source">
        <UserRound />
        Direct grant
      </span>
    );
  }
  return (
    <span className="source">
      {[...via, { kind, id }].map((step, index) => {
        const { icon: Icon, collection } = STEPS[step.kind];
        return (
          <Fragment key={index}>
            {index > 0 && <ChevronRight />}
            <Icon role="img" aria-label={collection.slice(0, -1)} />
            <RecordLink collection={collection} id={step.id} />
          </Fragment>
        );
      })}
      {kind === 'project' && <span className="muted">(in this project only)</span>}
    </span>
  );
}
