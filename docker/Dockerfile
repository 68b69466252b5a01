# Build from the project's root: docker build -f docker/Dockerfile -t binfold .
FROM node:22-bookworm AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json tsconfig.build.json ./
COPY src src
RUN npm ci && npm run build && npm prune --omit=dev

FROM node:22-bookworm-slim
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN chmod +x /app/dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/binfold && install -d -o node -g node -m 700 /state
USER node
VOLUME /state
WORKDIR /job
ENTRYPOINT ["binfold"]
CMD ["run", "job.sql", "--state-dir", "/state"]
