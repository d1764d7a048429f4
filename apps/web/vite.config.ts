import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";

export default defineConfig({
  plugins: [react()],
  build: { outDir: "../../dist/web", emptyOutDir: true },
  // `KILN_URL=… npx vite` serves the sources in front of a running farm.
  server: process.env.KILN_URL ? { proxy: { "/api": process.env.KILN_URL } } : {},
});
