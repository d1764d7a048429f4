import "./notice.css";
import type { ReactNode } from "react";
import { Icon, type IconName, type Tone } from "./icon";

interface NoticeProps {
  tone: Tone;
  icon?: IconName;
  title: ReactNode;
  children?: ReactNode;
}

export function Notice({ tone, icon = "alert", title, children }: NoticeProps) {
  return (
    <div className="notice" data-tone={tone} role="status">
      <Icon name={icon} tone={tone} />
      <div>
        <strong>{title}</strong>
        {children}
      </div>
    </div>
  );
}

/** What Nix or a machine said, with its own line breaks. It scrolls when long, so the keyboard must reach it. */
export function Verbatim({ children }: { children: string }) {
  return (
    <pre className="verbatim" tabIndex={0}>
      {children}
    </pre>
  );
}
