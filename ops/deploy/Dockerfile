# From the root of a clone: docker build -f ops/deploy/Dockerfile -t webbase .

# This image has the compiler that zstd-napi needs where it has no prebuilt binary.
FROM node:22-bookworm AS build
WORKDIR /src
COPY . .
RUN npm ci && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
COPY --from=build /src/package.json /opt/webbase/
COPY --from=build /src/node_modules /opt/webbase/node_modules
COPY --from=build /src/dist /opt/webbase/dist
RUN ln -s /opt/webbase/dist/ops/cli/main.js /usr/local/bin/webbase \
  && install -d -o node -g node /data /cache
USER node
ENV WEBBASE_REPO=/data/repository WEBBASE_CACHE=/cache
EXPOSE 7070
ENTRYPOINT ["webbase"]
CMD ["serve", "--host", "0.0.0.0"]
