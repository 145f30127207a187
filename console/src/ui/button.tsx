import { LoaderCircle, type LucideIcon } from 'lucide-react';
import type { ButtonHTMLAttributes } from 'react';

export interface ButtonProps extends ButtonHTMLAttributes<HTMLButtonElement> {
  tone?: 'primary' | 'danger' | 'quiet';
  icon?: LucideIcon;
  busy?: boolean;
  /** Cannot be pressed, but unlike `disabled` keeps the keyboard's focus. */
  idle?: boolean;
}

export function Button({ tone, icon: Icon, busy, idle, children, onClick, ...rest }: ButtonProps) {
  const blocked = busy || idle;
  return (
    <button
      type="button"
      className={`button ${tone ?? ''} ${children ? '' : 'icon-only'}`}
      title={rest['aria-label']}
      aria-disabled={blocked || undefined}
      onClick={blocked ? (event) => event.preventDefault() : onClick}
      {...rest}
    >
      {busy ? <LoaderCircle className="spin" /> : Icon && <Icon />}
      {children}
    </button>
  );
}
