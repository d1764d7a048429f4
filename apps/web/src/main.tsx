import "./design/theme.css";
import "./design/base.css";
import { QueryClientProvider } from "@tanstack/react-query";
import { RouterProvider } from "@tanstack/react-router";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { FarmGate } from "./accounts/gates";
import { createQueryClient } from "./shell/query-client";
import { router } from "./shell/routes";

const root = document.getElementById("root");
if (!root) throw new Error("index.html has no element with the id root");

createRoot(root).render(
  <StrictMode>
    <QueryClientProvider client={createQueryClient()}>
      <FarmGate>
        <RouterProvider router={router} />
      </FarmGate>
    </QueryClientProvider>
  </StrictMode>,
);
