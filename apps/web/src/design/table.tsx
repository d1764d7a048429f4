import "./table.css";
import type { ReactNode } from "react";

interface TableProps {
  label: string;
  columns: ReactNode[];
  /** Its rows. */
  children: ReactNode;
}

/** Scrolls sideways where it does not fit, so the keyboard must reach it. */
export function Table({ label, columns, children }: TableProps) {
  return (
    <div className="table" role="group" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map((column, index) => (
              <th key={index} scope="col">
                {column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}
