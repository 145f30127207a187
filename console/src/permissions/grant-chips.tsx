import { X } from 'lucide-react';
import { Button } from '../ui/button';
import { None } from '../ui/text';

interface ChipsProps {
  grants: string[];
  limit: number;
  onRemove?: (grant: string) => void;
}

export function GrantChips({ grants, limit, onRemove }: ChipsProps) {
  if (grants.length === 0) return <None />;
  return (
    <div className="chips">
      {grants.slice(0, limit).map((grant) => (
        <span key={grant} className="chip grant">
          <code>{grant}</code>
          {onRemove && (
            <Button tone="quiet" icon={X} aria-label={`Remove ${grant}`} onClick={() => onRemove(grant)} />
          )}
        </span>
      ))}
      {grants.length > limit && (
        <span className="muted">and {(grants.length - limit).toLocaleString('en')} more</span>
      )}
    </div>
  );
}
